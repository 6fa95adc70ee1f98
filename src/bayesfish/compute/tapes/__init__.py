"""Recording instructions, and laying them out as a tape."""
