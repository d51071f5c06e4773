"""Polls the sources, and hands their readings to the channels."""
