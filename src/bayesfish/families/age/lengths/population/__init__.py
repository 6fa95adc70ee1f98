"""The stock and its fishery, in the model's graph."""
