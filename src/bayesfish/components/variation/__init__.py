"""The one way in which a parameter varies in time: docs/variation.md has the equations.

`settings` has the keys, `design` the parameters and the equation, `graph` the random variables, and
`forecast` the years after the fit. Only `graph` imports PyMC.
"""
