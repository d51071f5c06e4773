"""Puts the columns that were read together as devices, inputs and channels."""
