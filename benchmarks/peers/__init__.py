"""Other samplers. Each module has a `Sampler(description, points, **settings)`, which compiles,
with `version`, `log_density(x)` and `sample(start, seed, cap)`, which returns a `Run`."""
