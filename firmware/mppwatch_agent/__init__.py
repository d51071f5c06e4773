"""The runtime. Everything outside `ports` runs on both MicroPython and CPython."""
