"""Compares each day with the reference, names a lasting change, and decides whether to flag it."""
