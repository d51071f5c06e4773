"""Turns a day's samples into a few clean points, one for each band of current."""
