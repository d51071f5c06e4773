"""Tools that help to confirm a fault after a flag."""
