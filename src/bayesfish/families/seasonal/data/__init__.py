"""Settings and tables as arrays, and the checks of them. Nothing here imports PyMC."""
