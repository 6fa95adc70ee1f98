"""The length form as docs/lengths-reference.md states it, loop by loop, sharing no code with it.

It reads the settings and the raw tables. Steady states are found by running years, and F by a
general root finder.
"""
