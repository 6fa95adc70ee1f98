"""Whiting, less its prior on one year class. Two Newton steps a year solve both fleets' F.

x, from 0: log R0, log sigma_R, log R_initial; 3-18 four double logistic curves; 19-20 the survey's
curve; 21-24 log theta; 25-26 log ageing sds; 27-30 migration; 31 log extra sd; 32 logit of the
migration's correlation; then log recruitment.
"""

import numpy as np

from benchmarks.posteriors.description import Description, normal, normal_priors, one_hot

_FLOOR = 1e-5


def describe(assessment):
    design, priors = assessment.design, assessment.priors
    fleets, (survey,), zones = design.fleets, design.indices, design.zones
    years, ages, first = len(design.years), design.ages.astype(float), design.years[0]
    limbs = ("a50", "slope", "width", "fall_slope")
    names = [
        *("R0", "sigma_R", "R_initial"),
        *(f"{curve}_{limb}" for f in fleets for curve in f.curves.prefixes for limb in limbs),
        *("sel_survey_fall_a50", "sel_survey_fall_slope"),
        *(each.theta for each in design.samples),
        *("ageing_sd_youngest", "ageing_sd_oldest", *zones.predictors),
    ]
    links, data = normal_priors(assessment, names)
    links |= {
        "extra_sd_survey": "log",
        "migration_correlation": (0, 1),
        "log_recruitment": "identity",
    }
    curve = np.stack([2 * i + f.curves.curve_of_year[:-1] for i, f in enumerate(fleets)], axis=1)
    share_age = zones.data.keys["age"].to_numpy() - design.ages[0]
    data |= {
        "years": years,
        "ages": len(ages),
        "age": ages,
        "M": priors["M"].value,
        "extra_sd_scale": priors["extra_sd_survey"].sd,
        "correlation_shapes": np.array(priors["migration_correlation"].shapes()),
        "landed": np.stack([fleet.catch for fleet in fleets], axis=1),
        "weight": np.stack([fleet.weight[:-1] for fleet in fleets], axis=1),
        "curve": curve + 1,
        "surveys": len(survey.log_sd),
        "survey_year": survey.data.years - first + 1,
        "survey_weight": survey.weight[survey.data.years - first],
        "log_index": np.log(survey.data.values / priors["q_survey"].value),
        "index_sd": survey.log_sd,
        "shares": len(share_age),
        "trials": zones.settings.trials,
        "away": zones.data.values.astype(int),
        "predictors": np.stack([x[0, share_age] for x in zones.predictors.values()], axis=1),
    }
    return Description("age", data | _age_samples(design), links)


def _age_samples(design):
    """By (sample, bin) for arrays, and as a list of the cells with fish for loops."""
    sources = [each.settings.name for each in (*design.fleets, *design.indices)]
    columns, ages = [], len(design.ages)
    for group, each in enumerate(design.samples, 1):
        count, bins = each.data.values.shape
        columns.append(
            (
                np.full(count, group),
                np.full(count, sources.index(each.settings.of) + 1),
                each.data.years - design.years[0] + 1,
                each.data.used.sum(axis=1),
                np.pad(each.data.values, ((0, 0), (0, ages - bins))),
                np.pad(each.pooling, ((0, 0), (0, 0), (0, ages - bins))),
            )
        )
    group, source, year, bins, counts, pooling = map(np.concatenate, zip(*columns, strict=True))
    sample, place = np.nonzero(counts)
    return {
        "samples": len(group),
        "group": group,
        "source": source,
        "sample_year": year,
        "bins": bins,
        "counts": counts,
        "sample_size": counts.sum(axis=1).round(),
        "pooling": pooling,
        "kept": pooling.sum(axis=2),
        "cells": len(sample),
        "cell_sample": sample + 1,
        "cell_count": counts[sample, place],
        "cell_ages": pooling[sample, :, place],
    }


def _history(xp, d, selected, initial, recruits):
    """Numbers by (year, age), and F by (year, fleet)."""
    M, youngest = d["M"], np.eye(d["ages"])[0]
    ageing = np.eye(d["ages"], k=-1)
    ageing[-1, -1] = 1

    def newton(F, biomass, selected, landed):
        Z = M + (F[:, None] * selected).sum(axis=0)
        survival = xp.exp(-Z)
        exposure = (1 - survival) / Z
        per_F = (biomass * exposure).sum(axis=1)
        miss = landed - F * per_F
        crossed = ((biomass * ((survival - exposure) / Z))[:, None] * selected).sum(axis=2)
        slopes = xp.frozen(np.eye(2) * per_F + F[:, None] * crossed)
        a, b, c, e = slopes[0, 0], slopes[0, 1], slopes[1, 0], slopes[1, 1]
        return F + ((a + e) * miss - (slopes * miss).sum(axis=1)) / (a * e - b * c)

    def year(survivors, recruited, selected, weighted, landed):
        numbers = survivors + youngest * recruited
        biomass = numbers * weighted
        rate = landed / biomass.sum(axis=1) * (1 + M / 2)
        # Only the last step is differentiated, which is the implicit derivative.
        near = xp.frozen(newton(rate / (1 - 0.4 * rate), biomass, selected, landed))
        F = newton(near, biomass, selected, landed)
        alive = numbers * xp.exp(-M - (F[:, None] * selected).sum(axis=0))
        return (ageing * alive).sum(axis=1), F

    rows = (recruits, selected, selected * d["weight"], d["landed"])
    survivors, F = xp.scan(year, initial, rows)
    return xp.concatenate([initial[None], survivors[:-1]]) + youngest * recruits[:, None], F


def _misreading(xp, age, log_sds):
    sds = xp.exp(log_sds)
    sd = sds[0] + (sds[1] - sds[0]) * np.linspace(0, 1, len(age))
    gap = age[None, :-1] + 0.5 - age[:, None]
    beyond = 0.5 * xp.erfc(np.abs(gap) / np.sqrt(2) / sd[:, None]) * (np.abs(gap) < 4)
    below, edge = (gap > 0) - np.sign(gap) * beyond, np.zeros((len(age), 1))
    return xp.concatenate([below, edge + 1], axis=1) - xp.concatenate([edge, below], axis=1)


def log_density(xp, x, d):
    age, M, years, lgamma = d["age"], d["M"], d["years"], xp.gammaln
    curves, log_recruits, sigma = x[3:19].reshape((4, 4, 1)), x[33:], xp.exp(x[1])
    logs = -xp.softplus(xp.exp(curves[:, 1]) * (curves[:, 0] - age)) - xp.softplus(
        xp.exp(curves[:, 3]) * (age - curves[:, 0] - xp.exp(curves[:, 2]))
    )
    peaked = xp.exp(logs - logs.max(axis=1, keepdims=True))
    selected = (one_hot(d["curve"].ravel() - 1, 4) @ peaked).reshape((years, 2, len(age)))
    falling = -xp.softplus(xp.exp(x[20]) * (age - x[19]))
    steady = np.exp(-M * (age - age[0])) * (age > age[0])
    steady[-1] /= 1 - np.exp(-M)
    numbers, F = _history(xp, d, selected, xp.exp(x[2]) * steady, xp.exp(log_recruits[:-1]))
    fishing = F[:, :, None] * selected
    Z = M + fishing.sum(axis=1)
    present = numbers * (1 - xp.exp(-Z)) / Z
    surveyed = present * xp.exp(falling - falling[0])
    seen = xp.concatenate([present * fishing[:, 0], present * fishing[:, 1], surveyed])

    index = ((one_hot(d["survey_year"] - 1, years) @ surveyed) * d["survey_weight"]).sum(axis=1)
    sampled = one_hot((d["source"] - 1) * years + d["sample_year"] - 1, 3 * years) @ seen
    binned = ((sampled @ _misreading(xp, age, x[25:27]))[:, :, None] * d["pooling"]).sum(axis=1)
    total = (one_hot(d["group"] - 1, 4) @ xp.exp(x[21:25])) * d["sample_size"]
    shares = binned / binned.sum(axis=1, keepdims=True) + _FLOOR
    alpha = shares * (total / (1 + _FLOOR * d["bins"]))[:, None]
    size, share = xp.exp(-x[32]), xp.sigmoid(d["predictors"] @ x[27:31])
    a, b, home = share * size, (1 - share) * size, d["trials"] - d["away"]
    return (
        normal(xp, x[:31], d["prior_mean"], d["prior_sd"])
        + x[31]
        - (xp.exp(x[31]) / d["extra_sd_scale"]) ** 2 / 2
        - d["correlation_shapes"][0] * xp.softplus(-x[32])
        - d["correlation_shapes"][1] * xp.softplus(x[32])
        + normal(xp, log_recruits, x[0] - sigma**2 / 2, sigma)
        + normal(xp, d["log_index"], xp.log(index), xp.sqrt(d["index_sd"] ** 2 + xp.exp(2 * x[31])))
        + (lgamma(total) - lgamma(total + d["sample_size"])).sum()
        + (lgamma(alpha + d["counts"]) - lgamma(alpha)).sum()
        + (lgamma(a + d["away"]) - lgamma(a) + lgamma(b + home) - lgamma(b)).sum()
        + d["shares"] * (lgamma(size) - lgamma(size + d["trials"]))
    )
