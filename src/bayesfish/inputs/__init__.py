"""Settings, tables, units and priors. Nothing here imports PyMC."""
