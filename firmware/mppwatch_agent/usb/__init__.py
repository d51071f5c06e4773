"""The serial protocol by which a host uses a Pico's AC hardware. It does no I/O of its own."""
