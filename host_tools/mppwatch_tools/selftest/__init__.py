"""`mppwatch selftest`: reads the sensors, checks the AC hardware stage by stage, and calibrates."""
