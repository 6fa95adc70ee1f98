"""Settings and tables as arrays, with no PyMC."""
