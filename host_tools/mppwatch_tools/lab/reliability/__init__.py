"""A Monte Carlo of module lifetimes, after Cristaldi and Leone."""
