"""Host tools: the command line, log reading, calibration, simulation and reports."""
