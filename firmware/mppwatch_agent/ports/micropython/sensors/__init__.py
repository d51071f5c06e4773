"""Puts each driver on its pins. One module a kind, so that a bundle holds only what it uses."""
