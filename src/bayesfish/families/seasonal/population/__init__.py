"""The dynamics of the stock."""
