"""How the data see the stock, in the model's graph."""
