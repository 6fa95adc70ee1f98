"""An unconstrained vector as parameters, with their priors, blocks and relations."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special, stats


class Parameters:
    """x holds the logit of each bounded parameter, and then the log of each estimated class."""

    def __init__(self, assessment):
        self.design, priors = assessment.design, assessment.priors
        self.free = [name for name, prior in priors.items() if prior.dist != "fixed"]
        fixed = {name: prior.value for name, prior in priors.items() if prior.dist == "fixed"}
        fixed |= {"zero": 0.0, "one": 1.0}
        self._names, self._fixed = [*self.free, *fixed], np.array([*fixed.values()])
        self._priors = [priors[name] for name in self.free]
        self._low, high = np.array([prior.bounds() for prior in self._priors]).T
        self._range = high - self._low
        if not np.isfinite(self._range).all():
            raise NotImplementedError("every parameter needs two bounds")

    def point(self, draw):
        """From values by name."""
        shares = (np.array([draw[name] for name in self.free]) - self._low) / self._range
        return np.append(special.logit(shares), draw["log_recruits"])

    def log_jacobian(self, x):
        z = x[: len(self.free)]
        return (np.log(self._range) + jax.nn.log_sigmoid(z) + jax.nn.log_sigmoid(-z)).sum()

    def unpack(self, x):
        """Every parameter on its natural scale, and the log prior."""
        share = jax.nn.sigmoid(x[: len(self.free)])
        free = self._low + self._range * share
        mean, precision, is_log, a, b, constant = np.array([*map(_terms, self._priors)]).T
        logs = jnp.log(jnp.where(is_log, free, 1.0))
        score = jnp.where(is_log, logs, free) - mean
        prior = -precision * score**2 / 2 - logs + a * jnp.log(share) + b * jnp.log1p(-share)
        values = jnp.concatenate([free, self._fixed])
        is_log, is_logit = (np.char.startswith(self._names, x) for x in ("log_", "logit_"))
        values = jnp.where(is_log, jnp.exp(values * is_log), values)
        return jnp.where(is_logit, jax.nn.sigmoid(values), values), (prior + constant).sum()

    def _place(self, name):
        years, varying = self.design.grid.stock_years, self.design.settings.time_varying.get(name)
        found = np.full(len(years), self._names.index(name))
        for block in varying.blocks if varying else ():
            seen = np.minimum(years, years[-2])
            own = self._names.index(f"{name}_{block.name.replace(' ', '_')}")
            found[(seen >= block.years[0]) & (seen <= block.years[1])] = own
        return found

    def places(self, name):
        """By stock year, where a value's base, its log ratio and its difference lie."""
        source, zero = self.design.sources.get(name), self._place("zero")
        if source is None or source.other is None:
            return np.array([self._place(source.own if source else name), zero, zero])
        found = self.places(source.other)
        if source.how != "same":
            found[{"log_ratio": 1, "difference": 2}[source.how]] = self._place(source.own)
        return found

    def by_period(self, values, names):
        """By (name, period), and the period of each stock year."""
        places = np.array([self.places(name) for name in names])
        places, period = np.unique(places, axis=2, return_inverse=True)
        base, log_ratio, difference = values[places].swapaxes(0, 1)
        return base * jnp.exp(log_ratio) + difference, period


def _terms(prior):
    """A normal's mean and precision, 1 if it is of the log, a beta's powers, and a constant."""
    low, high = prior.bounds()
    if prior.dist in ("uniform", "beta"):
        a, b = prior.shapes() if prior.dist == "beta" else (1, 1)
        return 0, 0, 0, a - 1, b - 1, -special.betaln(a, b) - np.log(high - low)
    is_log = prior.dist == "lognormal"
    mean, sd = (np.log(prior.median), prior.log_sd) if is_log else (prior.mean, prior.sd)
    ends = np.log([max(low, 1e-300), high]) if is_log else [low, high]
    mass = np.diff(stats.norm.cdf(ends, mean, sd))[0]
    return mean, sd**-2, is_log, 0, 0, -np.log(mass * sd * np.sqrt(2 * np.pi))
