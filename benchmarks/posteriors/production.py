"""JABBA's model. The log states are parameters, so no peer needs a loop.

x: log r, log K, log initial depletion, log process sd, log(qK) by index, catch errors, log P.
"""

import numpy as np

from benchmarks.posteriors.description import Description, normal, normal_priors, one_hot


def describe(assessment):
    design, bounds = assessment.design, assessment.settings.soft_bounds
    links, data = normal_priors(assessment, ["r", "K", "initial_depletion"])
    indices, process = design.indices, assessment.priors["process_sd"]
    links |= dict.fromkeys(["process_sd", *(index.q for index in indices)], "log")
    links |= dict.fromkeys(["catch_error_total", "log_depletion"], "identity")
    year = np.concatenate([index.data.years - design.years[0] for index in indices])
    series = np.repeat(np.arange(len(indices)), [len(index.log_sd) for index in indices])
    data |= {
        "years": len(design.years),
        "indices": len(indices),
        "observations": len(year),
        "m": assessment.priors["m"].value,
        "shape": process.shape,
        "rate": process.rate,
        "highest_sd": bounds["process_sd"].upper,
        "lowest_P": bounds["depletion"].lower,
        "highest_P": bounds["depletion"].upper,
        "reported": design.fishery.reported[0],
        "catch_sd": design.fishery.log_sd[0],
        "log_index": np.log(np.concatenate([index.data.values for index in indices])),
        "index_sd": np.concatenate([index.log_sd for index in indices]),
        "year": year + 1,
        "series": series + 1,
        "year_of": one_hot(year, len(design.years)),
        "series_of": one_hot(series, len(indices)),
    }
    return Description("production", data, links, {index.q: "K" for index in indices})


def log_density(xp, x, d):
    states = 4 + d["indices"] + d["years"]
    log_K, log_sd, log_qK = x[1], x[3], x[4 : 4 + d["indices"]]
    error, log_P = x[4 + d["indices"] : states], x[states:]
    P, n = xp.exp(log_P), d["m"] - 1
    left = P - xp.exp(x[0]) * P * xp.expm1(n * log_P) / n - d["reported"] * xp.exp(error - log_K)
    mean = xp.concatenate([x[2:3], xp.log(xp.maximum(left[:-1], 0.001))])
    outside = xp.maximum(log_P - np.log(d["highest_P"]), 0) + xp.maximum(
        np.log(d["lowest_P"]) - log_P, 0
    )
    seen = d["series_of"] @ log_qK + d["year_of"] @ log_P
    return (
        normal(xp, x[:3], d["prior_mean"], d["prior_sd"])
        - 2 * d["shape"] * log_sd
        - d["rate"] * xp.exp(-2 * log_sd)
        + (log_qK - log_K).sum()  # each q is uniform
        + normal(xp, error, 0, d["catch_sd"])
        + normal(xp, log_P, mean, xp.exp(log_sd))
        + normal(xp, d["log_index"], seen, d["index_sd"])
        - 500 * ((outside**2).sum() + xp.maximum(log_sd - np.log(d["highest_sd"]), 0) ** 2)
    )
