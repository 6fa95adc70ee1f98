"""What the data are expected to be, and their likelihoods."""
