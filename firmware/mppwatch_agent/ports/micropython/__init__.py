"""The agent on a MicroPython board: network, flash, clock, watchdog and pins."""
