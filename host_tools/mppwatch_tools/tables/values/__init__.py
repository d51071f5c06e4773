"""Checks the readings, and puts them in order."""
