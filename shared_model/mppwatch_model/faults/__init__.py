"""What each fault does to the curve, and the faults that a channel is known to have."""
