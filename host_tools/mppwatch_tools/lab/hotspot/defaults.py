"""What a scan uses when an option is left out. The command's help reads this too."""

USUAL_LAYOUT = {"modules": 1, "cells": 60, "columns": 6}
HALF_CUT_MODULE = {"cells": 108, "columns": 6}

# A simulated scan has the string of Wang et al.
SIMULATED_LAYOUT = {"modules": 8, "cells": 34, "columns": 4}
SIMULATED_LEAKY = [(2, 12), (2, 14), (2, 21)]  # (module, cell)
SIMULATED_LOAD_OHM = 910
# The load must draw less than the lit cells can give, or V0 falls and sound cells read at risk.
MOST_CELLS_FOR_THAT_LOAD = 36
