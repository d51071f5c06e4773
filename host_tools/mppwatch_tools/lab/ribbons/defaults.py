"""The string of Annigoni et al. The command's help reads this too, so it imports nothing."""

CELLS = 6  # in series
BUSBARS = 3
PHOTOCURRENT_A = 8.9  # assumed, as for a 156 mm cell: the paper gives none
RIBBON_OHM = 3e-3
FRONT_GRID_OHM = 25e-3
REAR_GRID_OHM = 1e-3
