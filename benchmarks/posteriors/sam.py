"""SAM's model, for JAX. The log states are parameters, so there is no loop.

It has random walks in recruitment and in F at age, survival error, catches and surveys at age with
errors that may be correlated over ages, and indices of exploitable biomass.

x: the parameters, then log F by (year, state), then log numbers by (year, age).
"""

import numpy as np

from benchmarks.posteriors.description import Description, normal, one_hot


def describe(assessment):
    design, links, places, rows = assessment.design, {}, {}, []
    for each in design.parameters:
        if (prior := assessment.priors[each.name]).dist != "fixed":
            size = len(design.coords[each.dim]) if each.dim else 1
            places[each.name] = slice(len(rows), len(rows) + size)
            if prior.dist == "beta":
                links[each.name], row = prior.bounds(), (0, 0, *prior.shapes())
            else:
                links[each.name], row = "log", (np.log(prior.median), 1 / prior.log_sd, 0, 0)
            rows += [row] * size
    (fleet,), years = design.fleets, len(design.years) + 1
    walk, survival = fleet.walk, design.survival_error
    data = {
        "places": places,
        "priors": np.array(rows).T,
        "first_sds": [assessment.priors[x].value for x in ("sigma_initial", "sigma_initial_F")],
        "M": design.known_mortality,
        "state_of": one_hot(walk.states.of_age, len(walk.places)),
        "F_sd": (walk.sd.name, walk.sd.of_age[walk.places]),
        "F_correlation": walk.correlation_name,
        "survival_sd": (survival.sd.name, survival.sd.of_age[1:]),
        "bias": 0.5 * survival.bias_correction,
        "at_age": [_as_grid(each, design.years[0], years) for each in design.at_age],
        "timings": [None, *(each.timing for each in design.settings.index_at_age)],
        "indices": [
            (
                x.settings.name,
                x.settings.timing,
                x.data.years - design.years[0],
                x.data.values,
                x.weight,
            )
            for x in design.indices
        ],
    }
    return Description("sam", data, links | dict.fromkeys([walk.name, "log_numbers"], "identity"))


def _as_grid(at_age, first_year, years):
    """By (year, age), with a weight of 0 where nothing was seen."""
    errors, ages = at_age.errors, at_age.places
    logs, weight = np.zeros((2, years, len(ages)))
    for i, (data, factor) in enumerate(zip(at_age.series, errors.factor, strict=True)):
        cells = data.years - first_year, i
        logs[cells], weight[cells] = np.log(data.values), 1 / factor
    return {
        "ages": slice(ages[0], ages[-1] + 1),
        "logs": logs,
        "weight": weight,
        "follows": (weight[:, 1:] > 0) & (weight[:, :-1] > 0),
        "q": (at_age.q.name, at_age.q.of_age[ages]),
        "sd": (errors.sd.name, errors.sd.of_age[ages]),
        "rho": (errors.neighbours.name, errors.neighbours.of_age[ages[:-1]]),
    }


def log_density(xp, x, d):
    (years, ages), (mean, precision, a, b) = d["M"].shape, d["priors"]
    p, log_F, log_N = x[: len(mean)], x[len(mean) : -years * ages], x[-years * ages :]
    log_F, log_N = log_F.reshape(years, -1), log_N.reshape(years, ages)

    def value(name, groups=0):
        """On the scale of x: a log, or the logit of a correlation."""
        own = p[d["places"][name]]
        return one_hot(groups, len(own)) @ own

    def correlation(name, groups=0):
        return xp.sigmoid(value(name, groups)) if name in d["places"] else 0.0

    def autoregressive(scores, rho, follows):
        """Standard normal scores by (year, age). Some follow the age before."""
        left, later = 1 - rho**2, scores[:, 1:] - rho * follows * scores[:, :-1]
        squares = (scores[:, 0] ** 2).sum() + (later**2 * xp.where(follows, 1 / left, 1)).sum()
        return -(squares + (follows.sum(axis=0) * xp.log(left)).sum()) / 2

    total = -(((p - mean) * precision) ** 2 / 2 + a * xp.softplus(-p) + b * xp.softplus(p)).sum()
    (first_sd, first_F_sd), log_sd = d["first_sds"], value(*d["F_sd"])
    steps = (log_F[1:] - log_F[:-1]) * xp.exp(-log_sd)
    total += autoregressive(steps, correlation(d["F_correlation"]), np.ones(steps[:, 1:].shape))
    total += normal(xp, log_F[0, 0], np.log(0.2), first_F_sd) - (years - 1) * log_sd.sum()
    total += normal(xp, log_F[0, 1:], log_F[0, :-1], first_F_sd / 2)

    F = xp.exp(log_F) @ d["state_of"].T
    Z = F + d["M"]
    steady = Z[0] - Z[0].cumsum() - (np.arange(ages) == ages - 1) * xp.log(-xp.expm1(-Z[0, -1]))
    total += normal(xp, log_N[0], value("R_initial") + steady, first_sd)
    total += normal(xp, log_N[1:, 0], log_N[:-1, 0], xp.exp(value("sigma_R")))
    left, sd = (log_N - Z)[:-1], xp.exp(value(*d["survival_sd"]))
    plus = left[:, -1:] + xp.softplus(left[:, -2:-1] - left[:, -1:])
    survivors = xp.concatenate([left[:, :-2], plus], axis=1) - d["bias"] * sd**2
    total += normal(xp, log_N[1:, 1:], survivors, sd)

    for seen, timing in zip(d["at_age"], d["timings"], strict=True):
        if timing is None:
            expected = (log_N + xp.log(-F * xp.expm1(-Z) / Z))[:, seen["ages"]]
        else:
            expected = (log_N - timing * Z)[:, seen["ages"]] + value(*seen["q"])
        log_sd = value(*seen["sd"])
        scores = (seen["logs"] - expected) * seen["weight"] * xp.exp(-log_sd)
        total += autoregressive(scores, correlation(*seen["rho"]), seen["follows"])
        total -= (seen["weight"] > 0).sum(axis=0) @ log_sd
    for name, timing, rows, values, weight in d["indices"]:
        biomass = (xp.exp(log_N - timing * Z) * F * weight).sum(axis=1) / F.sum(axis=1)
        expected = one_hot(rows, years) @ xp.log(biomass) + value(f"q_{name}")
        total += normal(xp, np.log(values), expected, xp.exp(value(f"extra_sd_{name}")))
    return total
