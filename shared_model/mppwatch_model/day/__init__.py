"""Turns samples into a day of slots, with one clock for all the channels of a system."""
