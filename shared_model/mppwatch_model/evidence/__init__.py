"""Each kind of evidence says what it sees as a `Sign`. None of them reads a flag."""
