"""A channel's own Imp-Vmp curve, against its reference."""
