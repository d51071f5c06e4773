"""Integer arithmetic that gives the same result on every port."""
