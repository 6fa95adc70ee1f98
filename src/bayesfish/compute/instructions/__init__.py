"""The compiled code that runs a tape."""
