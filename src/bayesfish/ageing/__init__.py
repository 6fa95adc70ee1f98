"""Age compositions from length samples and an age-length key; not an assessment."""
