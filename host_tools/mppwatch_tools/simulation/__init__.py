"""The one simulator: Bishop cells in series, with bypass diodes. It needs numpy alone."""
