"""The agent on CPython: a Raspberry Pi, or any other host."""
