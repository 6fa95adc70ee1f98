"""A fit, its tables and its file. Nothing here imports PyMC."""
