"""Gives a live agent the state that it would have after a history of readings."""
