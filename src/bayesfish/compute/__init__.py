"""Fast values and gradients of PyTensor graphs, with no compile step per model."""
