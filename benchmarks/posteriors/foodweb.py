"""The bundled food web, whole.

x: the logs of the lognormal parameters, the logits of the forcing's period and peak within their
bounds, and the logs of the extra sds.
"""

import numpy as np

from benchmarks.posteriors.description import Description, normal, normal_priors, one_hot


def describe(assessment):
    design, priors = assessment.design, assessment.priors
    species, (forcing,) = list(design.groups), design.settings.forcing
    period, peak = (priors[f"{name}_{forcing.name}"] for name in ("period", "peak"))
    logs = [name for name, p in priors.items() if p.dist == "lognormal" and p is not period]
    extras = [name for name, p in priors.items() if p.dist == "half_normal"]
    links, data = normal_priors(assessment, logs)
    links[f"period_{forcing.name}"], links[f"peak_{forcing.name}"] = period.bounds(), peak.bounds()
    links |= dict.fromkeys(extras, "log")
    earlier = f"earlier_biomass_{forcing.name}"
    owners = np.repeat(logs, [forcing.lag if name == earlier else 1 for name in logs])

    def picking(names):
        return np.array([owners == name for name in names], dtype=float)

    def by_species(kind):
        return picking(f"{kind}_{name}" for name in species)

    forced = np.array([name == forcing.name for name in species], dtype=float)
    eats = picking(f"efficiency_{predator}_{prey}" for predator in species for prey in species)
    eaten = picking(f"consumption_{predator}_{prey}" for prey in species for predator in species)
    unforced_M = by_species("M") * (1 - forced[:, None])
    data |= {
        "years": len(design.years),
        "steps": design.settings.population.steps_per_year,
        "forced": forced,
        "earlier": np.eye(len(owners))[owners == earlier],
        "swing": picking([f"forced_growth_{forcing.name}"])[0],
        "growth": by_species("base_growth") + by_species("net_growth") + unforced_M,
        "initial": by_species("initial_biomass"),
        **{kind: by_species(kind) for kind in ("M", "capacity")},
        "efficiency": eats,
        "consumption": eaten,
        "waves": _waves((eats + eaten).any(axis=1).reshape(len(species), -1)),
        "F": sum(
            priors[fleet.parameter.name].value * one_hot(fleet.species, len(species))
            for fleet in design.fleets
        ),
        "lower": np.array([period.lower, peak.lower]),
        "upper": np.array([period.upper, peak.upper]),
        "period": (np.log(period.median), period.log_sd),
        "peak": (peak.mean, peak.sd),
        "extra_sd_scale": np.array([priors[name].sd for name in extras]),
    }
    return Description("foodweb", data | _observations(design, extras), links)


def _waves(linked):
    """Species are updated in turn, but those that are not linked can be updated at once."""
    wave = np.zeros(len(linked), dtype=int)
    for i in range(len(linked)):
        wave[i] = wave[:i][linked[i, :i]].max(initial=-1) + 1
    return one_hot(wave, wave.max() + 1).T


def _observations(design, extras):
    """Each expected value is linear in log biomass by (year, species)."""
    species, rows = list(design.groups), []

    def at(year, name):
        place = (year - design.years[0]) * len(species) + species.index(name)
        return one_hot(place, (len(design.years) + 1) * len(species))

    for index in design.indices:
        of, per = index.settings.species, index.settings.per
        extra = [name == index.parameters[1].name for name in extras]
        for year, value, sd in zip(index.data.years, index.data.values, index.log_sd, strict=True):
            rows.append((at(year, of) - (at(year, per) if per else 0), np.log(value), sd, extra))
    for trend, data in zip(design.settings.trend, design.trends, strict=True):
        for year, value in zip(data.years, data.values, strict=True):
            change = at(year, trend.species) - at(year - trend.span, trend.species)
            rows.append((change / trend.span, value, trend.sd, np.zeros(len(extras))))
    columns = (np.array(column, dtype=float) for column in zip(*rows, strict=True))
    return dict(zip(("seeing", "observed", "sd", "extra"), columns, strict=True))


def log_density(xp, x, d):
    size, count, steps, forced = len(d["prior_mean"]), len(d["forced"]), d["steps"], d["forced"]
    values, logits, log_extra = xp.exp(x[:size]), x[size : size + 2], x[size + 2 :]
    bounded = d["lower"] + (d["upper"] - d["lower"]) * xp.sigmoid(logits)
    period, peak = bounded[0], bounded[1]
    initial, growth, capacity = (d[kind] @ values for kind in ("initial", "growth", "capacity"))
    eats, eaten = ((d[k] @ values).reshape((count, count)) for k in ("efficiency", "consumption"))
    losses, done = d["M"] @ values + d["F"], np.arange(d["years"] * steps) + 1
    cycle = (d["swing"] @ values) * (1 + xp.cos(2 * np.pi * ((done - 0.5) / steps - peak) / period))

    def step(state, pulse, year_ends, growth, losses, capacity, eats, eaten):
        N, past = state[:count], state[count:]  # the forced species as each recent year began
        r = growth + forced * (pulse * past[0])
        for wave in d["waves"]:
            K, predation = capacity + (eats * N).sum(axis=1), (eaten * N).sum(axis=1)
            change = wave / steps * (r * (1 - N / K) - losses - predation)
            N = N * xp.where(change < -0.5, -0.25 / xp.minimum(change, -0.5), 1 + change)
        moved = xp.concatenate([past[1:], (N * forced).sum(keepdims=True)])
        return (xp.concatenate([N, past + year_ends * (moved - past)]),)

    first = xp.concatenate([initial, d["earlier"] @ values, (initial * forced).sum(keepdims=True)])
    rows = (cycle, (done % steps == 0).astype(float))
    (states,) = xp.scan(step, first, rows, (growth, losses, capacity, eats, eaten))
    biomass = xp.concatenate([initial, states[steps - 1 :: steps, :count].ravel()])
    sd = xp.sqrt(d["sd"] ** 2 + d["extra"] @ xp.exp(2 * log_extra))
    return (
        normal(xp, x[:size], d["prior_mean"], d["prior_sd"])
        + normal(xp, xp.log(period), *d["period"])
        - xp.log(period)
        + normal(xp, peak, *d["peak"])
        - (xp.softplus(logits) + xp.softplus(-logits)).sum()
        + (log_extra - (xp.exp(log_extra) / d["extra_sd_scale"]) ** 2 / 2).sum()
        + normal(xp, d["observed"], d["seeing"] @ xp.log(biomass), sd)
    )
