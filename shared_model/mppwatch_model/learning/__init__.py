"""Fits a channel's reference curve, from a log or from a device's first weeks."""
