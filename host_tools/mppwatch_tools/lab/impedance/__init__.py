"""Impedance on the host: captures, spectra, calibration, and the sweeps in a log."""
