"""The projector test of Wang et al.: which cells would overheat if they were shaded."""
