"""From a log to a reference, events and a verdict."""
