"""Works out which column holds which quantity."""
