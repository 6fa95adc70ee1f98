"""Surplus production: Schaefer, Fox and Pella-Tomlinson, driven by catch or by effort."""
