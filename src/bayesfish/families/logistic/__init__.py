"""Logistic growth with pulse recruitment, fitted to larval censuses (MacCall 1980)."""
