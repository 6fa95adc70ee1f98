"""The posterior of an imported SS3 assessment in JAX, sharing only its design with bayesfish.

It covers what `simple`, `big_skate` and `petrale` use: two sexes in one area and season, constant
growth, blocks, logistic and double normal curves, retention and multinomial samples. The benchmark
fails unless it gives bayesfish's own log density.
"""
