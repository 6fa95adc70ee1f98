"""From a PyMC model to a converged, stored posterior."""
