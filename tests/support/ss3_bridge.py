"""An SS3 model at its own estimates, beside the results that SS3 gives there."""

import math

import numpy as np
import pandas as pd
import pymc as pm
from scipy import special, stats

import bayesfish
from bayesfish.importers import ss3
from bayesfish.inference import predictive
from bayesfish.inference.model import build_model

_KINDS = {
    "indices": "Survey", "discards": "Discard", "mean_sizes": "Mean_body_wt",
    "sizes_at_age": "Size_at_age",
}  # fmt: skip


def at_estimates(source, folder):
    ss3.convert(source, at_estimates=True).write(folder)
    return bayesfish.load(folder / "assessment.toml")


def evaluated(assessment):
    """The trajectories by year, and the negative log likelihood of each kind of data."""
    model, design = build_model(assessment), assessment.design
    entries = [(name, x) for key, name in _KINDS.items() for x in getattr(design, key)]
    for each in design.samples:
        kind = "SizeFreq" if " sizes" in each.settings.name else "Length_comp"
        entries.append(("Age_comp" if each.settings.values else kind, each))
    logps = [pm.logp(model[x.data.name], x.data.values).sum() for _, x in entries]
    series = [model["spawning_biomass"], model["recruitment"]]
    found = [x[0] for x in predictive.values_of(model, [*series, *logps], {}, 1)]
    years = pd.DataFrame(
        {"spawning_output": found[0], "recruits": found[1]}, design.grid.stock_years
    )
    likelihoods = {}
    for (kind, entry), logp in zip(entries, found[2:], strict=True):
        part = entry.data.emphasis * (_constant(entry) - logp)
        likelihoods[kind] = likelihoods.get(kind, 0) + float(part)
    return years, likelihoods


def _constant(entry):
    """The terms of a log likelihood that SS3 leaves out."""
    values = entry.data.values
    if values.ndim == 1:
        nu = entry.data.degrees_of_freedom
        peak = -math.log(2 * math.pi) / 2 if nu is None else stats.t.logpdf(0, nu)
        return len(values) * peak - (
            np.log(values).sum() if getattr(entry, "is_lognormal", 0) else 0
        )
    if entry.settings.likelihood != "multinomial":
        return 0.0
    sizes = values.sum(axis=1, keepdims=True)
    perfect = special.xlogy(values, values / sizes) - special.gammaln(values + 1)
    return special.gammaln(sizes + 1).sum() + perfect.sum()


def ss3_results(source):
    """The same two, where the folder has them."""
    if (source / "expected").is_dir():
        years = pd.read_csv(source / "expected" / "by_year.csv").set_index("year")
        totals = pd.read_csv(source / "expected" / "likelihood.csv").query("fleet.isna()")
        return years[["spawning_output", "recruits"]], dict(totals[["component", "value"]].values)
    rows = pd.read_csv(source / "expected.csv")
    rows = rows.join(rows["label"].str.extract(r"^(?P<kind>SSB|Recr)_(?P<year>\d+)$")).dropna(
        subset="year"
    )
    years = rows.astype({"year": int}).pivot(index="year", columns="kind", values="value")
    return years.rename(columns={"SSB": "spawning_output", "Recr": "recruits"}), {}


def differences(source, folder):
    """The relative differences by year, and (ours, SS3's) for each likelihood."""
    (ours, likelihoods), (theirs, totals) = (
        evaluated(at_estimates(source, folder)),
        ss3_results(source),
    )
    pairs = {kind: (value, totals[kind]) for kind, value in likelihoods.items() if totals}
    return (ours / theirs - 1).reindex(ours.index).dropna(), pairs
