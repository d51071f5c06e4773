"""Turns files of each format into tables of text."""
