"""Growth by year class, and the weights at age that follow from it."""
