"""From a config to the files that a board runs, and onto the board."""
