"""Results that are worked out from the posterior draws."""
