"""Drivers and parsers. Each takes its bus as an argument; the ports open the buses."""
