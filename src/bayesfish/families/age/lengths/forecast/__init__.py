"""Reference points and forecasts of the length form."""
