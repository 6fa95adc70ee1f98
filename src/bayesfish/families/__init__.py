"""Model families, one folder each. See `protocol` for what a folder provides."""
