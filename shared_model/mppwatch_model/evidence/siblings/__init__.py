"""A channel against its siblings: past hours that are like this one vote on its ratios."""
