"""The mathematics: integers in, integers out, no I/O and no clock. Runs on MicroPython."""
