"""One self-contained HTML page about one system: the verdict, then the evidence."""
