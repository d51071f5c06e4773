"""Compares channels that share their weather. A lone channel never imports this package."""
