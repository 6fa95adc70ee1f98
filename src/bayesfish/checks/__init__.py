"""Whether a fit can be trusted: diagnostics, refits, comparison and calibration."""
