"""Review many systems at once, and rank their channels by the energy that they lost."""

MODEL_SUFFIX = ".model.json"
