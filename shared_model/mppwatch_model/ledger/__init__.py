"""The only owner of the flags, their messages and their cost in energy."""
