"""ASAP's biology, recruitment and first-year numbers."""

import numpy as np

from bayesfish.components import mortality
from bayesfish.families.age.settings.population import Population
from bayesfish.importers.asap.translation import HELD, Translation, log_sd, penalty_sd, rounded
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.inputs.priors import Fixed
from bayesfish.inputs.tables import YearSeries

_WEIGHTINGS = {2: "numbers", 3: "biomass"}


def has_curve(model: Translation) -> bool:
    """With a steepness fixed at 1, recruitment does not depend on the stock."""
    return model.asap.estimates.steepness or model.asap.steepness < 1


def population_of(model: Translation, spr_percent: list[int]) -> Population:
    asap = model.asap
    fecundity = asap.maturity * (1 if asap.maturity_is_fecundity else asap.spawning_weight)
    is_plain = (fecundity == asap.maturity * asap.stock_weight).all() and asap.maturity.max() <= 1
    if asap.maturity_is_fecundity:
        model.note(
            "CHECK: the maturity table is fecundity per fish. `spawning_biomass` is labelled in "
            "t, which is right only if that fecundity is in kg."
        )
    if asap.F_weighting in _WEIGHTINGS and asap.F_ages[0] < asap.F_ages[1]:
        model.note(
            f"CHECK: ASAP weights its reported F by {_WEIGHTINGS[asap.F_weighting]}. Here F and "
            "its reference points are plain means over the same ages. The fit is not affected."
        )
    spawning = asap.maturity if is_plain else fecundity.round(12)
    spawning_table = model.by_age("biology.csv", "maturity" if is_plain else "fecundity", spawning)
    scale, what = asap.scale, "the unfished stock"
    if not asap.scale_is_R0:
        alive = mortality.survivorship(np, np.exp(-asap.M[-1].clip(1e-9)))
        per_recruit = alive @ (np.exp(-asap.before_spawning * asap.M[-1]) * fecundity[-1])
        scale /= max(per_recruit, 1e-300)
    model.on_log_scale("R0", what, scale, asap.estimates.scale, asap.scale_penalty)
    _steepness(model)
    multiplier = _recruitment_error(model)
    return draft(
        Population,
        ages=[1, len(asap.ages)],
        weight=model.by_age("weights.csv", "stock", asap.stock_weight),
        maturity=spawning_table if is_plain else None,
        fecundity=None if is_plain else spawning_table,
        natural_mortality=model.by_age("biology.csv", "M", asap.M),
        M_before_spawning=asap.before_spawning,
        F_before_spawning=asap.before_spawning,
        recruitment="beverton_holt" if has_curve(model) else "mean",
        recruitment_bias_correction=False,
        recruitment_sums_to_zero=True if "sigma_R" in model.priors else UNSET,
        sigma_R_multiplier=multiplier,
        B0_initial_from="last_year" if has_curve(model) else UNSET,
        initial_ages="free",
        initial_recruits="curve",
        initial_numbers=_first_numbers(model),
        F_ages=asap.F_ages,
        recent_years=1,
        spr_percent=sorted({30, 40, *spr_percent}),
    )


def _steepness(model: Translation) -> None:
    asap, what = model.asap, "steepness"
    if asap.estimates.steepness:
        model.priors[what] = model.between(what, asap.steepness, asap.steepness_penalty, 0.2, 1.0)
        return
    fixed = model.fixed(what, asap.steepness)
    if asap.steepness <= 0.2:
        model.refuse(f"steepness is fixed at {asap.steepness:g}", "Give a value above 0.2.")
    if has_curve(model):
        model.priors[what] = fixed


def _recruitment_error(model: Translation) -> YearSeries | None:
    """`sigma_R` is that of the median year, and the table has each year's over it."""
    asap = model.asap
    if not asap.estimates.recruits:
        model.note(f"ASAP's recruits lie on their curve. Here they have a log sd of {HELD:g}.")
        model.priors["sigma_R"] = draft(Fixed, value=HELD)
        return None
    sd = log_sd(asap.recruitment_cv, asap.recruitment_weight or 1.0)
    if not asap.recruitment_weight or (asap.recruitment_cv <= 0).mean() >= 0.5:
        model.note(
            "CHECK: ASAP leaves each year class free, with a lambda or CV of 0. A forecast needs "
            "their distribution, so here sigma_R is estimated, as with WHAM's random recruits, and "
            "deviations need not sum to zero. That draws poorly observed classes, above all the "
            "last, toward the others."
        )
        return None
    usual = float(np.quantile(sd, 0.5, method="lower"))
    model.priors["sigma_R"] = draft(Fixed, value=rounded(usual))
    if usual > 1.5:
        model.note(
            f"CHECK: ASAP's penalty on recruitment has a log sd of {usual:.2f}. Forecasts and "
            "reference points take that for the real spread, whose mean is "
            f"{np.exp(min(usual**2 / 2, 99)):.3g} times its median. Better delete priors.sigma_R."
        )
    if not np.ptp(sd):
        return None
    return model.by_year("recruitment.csv", "sigma_R_multiplier", asap.years, sd / usual)


def _first_numbers(model: Translation) -> list[float] | None:
    asap, what = model.asap, "the first-year numbers"
    if not asap.estimates.first_numbers:
        model.fixed(what, 0.0)
        model.note(f"ASAP fixes the first year's numbers. Here they have a log sd of {HELD:g}.")
        model.priors["sigma_initial"] = draft(Fixed, value=HELD)
    elif asap.first_numbers_penalty.weight:
        model.priors["sigma_initial"] = draft(Fixed, value=penalty_sd(asap.first_numbers_penalty))
        model.note(
            "The penalty on first-year numbers leaves out age 1, which has that on recruits."
        )
        if asap.toward_equilibrium:
            if has_curve(model):
                model.note(
                    "CHECK: first-year numbers are drawn toward the steady stock at R0. ASAP's "
                    "has the recruitment that its curve gives for the first year, which is lower."
                )
            return None
    else:
        return None
    return [model.start(what, each) for each in asap.first_numbers]
