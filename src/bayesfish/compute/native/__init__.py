"""What compiled code is written with: its cache, its memory and its vector functions."""
