"""Annual catch-at-age synthesis, with fishing mortality solved from the catch."""
