"""The parts of a fit that checks look at: data sources, priors and management quantities."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.inputs.design import Assessment, DataSet, Parameter, by_source
from bayesfish.results.fit import Fit
from bayesfish.results.residuals import predictive_draws
from bayesfish.results.summaries import parts, year_dim

# Flattened, these become flat in the logarithm. A vague one then shows as having no influence.
_STATED_IN_LOGS = ("lognormal", "log_uniform", "gamma", "gamma_precision")
_REFERENCES = ("MSY", "Bmsy", "Fmsy", "B0", "K")


def fitted_data(assessment: Assessment) -> list[DataSet]:
    return [data for data in assessment.design.datasets if len(data.values) and data.emphasis > 0]


def data_label(data: DataSet) -> str:
    """With its kind, since an index, a composition and a trend may share a name."""
    kind = data.name.partition("_")[0] if data.role == "other" else data.role
    return data.label if data.label.lower().startswith(kind) else f"{data.label} ({kind})"


def joined(series: Sequence[DataSet]) -> DataSet:
    """The ages of one source as a single data set, for its label and years."""
    if not series[0].source:
        return series[0]
    keys = pd.concat([data.keys for data in series], ignore_index=True)
    values = np.concatenate([data.values for data in series])
    return replace(series[0], label=series[0].source, keys=keys, values=values, plus_from=None)


def judged_together(fit: Fit, datasets: Iterable[DataSet]) -> dict[DataSet, list[DataSet]]:
    """With states at every age, a source's ages are one. Otherwise each data set is alone."""
    if not fit.assessment.design.states_by_age:
        return {data: [data] for data in datasets}
    return {joined(series): series for series in by_source(datasets).values()}


def flat(fit: Fit, group: str, name: str) -> Floats:
    """A variable by (draw, element), with the chains joined."""
    values = fit.tree[group][name].to_numpy()
    return values.reshape(values.shape[0] * values.shape[1], -1)


def one_number_each(data: DataSet, values: Floats) -> Floats:
    """A series as it is; a composition by its mean class, such as mean age (Francis 2011)."""
    if not data.bins:
        return values
    return np.asarray(values @ data.middles / values.sum(axis=-1))


def observed_and_replicates(fit: Fit, data: DataSet) -> tuple[Floats, Floats]:
    observed, replicates = (
        one_number_each(data, each) for each in (data.values, predictive_draws(fit, data))
    )
    if not data.edges:
        return observed, replicates
    # The mean of a fish or two is often tied. Each is spread over the step that one fish makes.
    step = np.diff(data.edges).min() / np.maximum(data.values.sum(axis=1).round(), 1)
    noise = step * np.random.default_rng(0).uniform(-0.5, 0.5, (len(replicates) + 1, len(step)))
    return observed + noise[0], replicates + noise[1:]


def whole_counts(data: DataSet) -> Floats:
    """A composition rounded to whole fish, if its replicates are. Each sample keeps its size."""
    if (per_fish := data.per_fish) is None:
        return data.values
    shift = np.random.default_rng(0).uniform(size=(len(data.values), 1))
    fish = np.floor(np.cumsum(data.values / per_fish, axis=1) + shift)
    return per_fish * np.diff(fish, axis=1, prepend=0)


def estimated_parameters(fit: Fit) -> list[Parameter]:
    return [each for each in fit.assessment.design.parameters if each.name in fit.run["sampled"]]


def latent_states(fit: Fit) -> list[str]:
    return [name for name in fit.run["sampled"] if name not in fit.assessment.priors]


def log_prior(fit: Fit, name: str) -> Floats:
    """By draw, on the scale on which the prior is stated."""
    density = flat(fit, "log_prior", name)
    if getattr(fit.assessment.priors.get(name), "dist", None) in _STATED_IN_LOGS:
        density = density + np.log(flat(fit, "posterior", name))
    return density.sum(axis=1)


def priors_and_penalties(fit: Fit) -> dict[str, Floats]:
    """Every term of the log density, by name and draw, but those of data and latent states."""
    found = {each.name: log_prior(fit, each.name) for each in estimated_parameters(fit)}
    emphases = {f"{data.name}_emphasis" for data in fit.assessment.design.datasets}
    for name in fit.tree.children.get("log_potential", xr.DataTree()).data_vars:
        if name not in emphases:
            found[str(name)] = flat(fit, "log_potential", str(name))[:, 0]
    return found


def log_likelihoods(fit: Fit) -> dict[str, Floats]:
    """By label and draw, with the weight that each has in the fit."""
    return {
        data_label(whole): whole.emphasis
        * np.hstack([flat(fit, "log_likelihood", data.name) for data in series]).sum(axis=1)
        for whole, series in judged_together(fit, fitted_data(fit.assessment)).items()
    }


@dataclass(frozen=True, eq=False)
class ManagementQuantity:
    """A number that advice rests on. `year` is None for a reference point."""

    name: str
    group: str
    year: int | None
    label: str
    unit: str
    draws: Floats


def management_quantities(fit: Fit) -> list[ManagementQuantity]:
    """The latest stock, F and their ratios, and the reference points, where they are uncertain."""
    design, found = fit.assessment.design, []
    quantities = {each.name: each for each in design.quantities}
    for name in (design.indicator, "F", "B_Bmsy", "F_Fmsy", *_REFERENCES):
        for group, values in parts(fit.draws, name) if name in quantities else ():
            if bool(group) != bool(design.groups):
                continue
            dim, draws = year_dim(values), values.to_numpy()
            year, draws = (int(values[dim][-1]), draws[:, -1]) if dim else (None, draws)
            label = name if name in _REFERENCES else "F" if name == "F" else quantities[name].label
            label += (f" of {group}" if group else "") + (f" in {year}" if year else "")
            if np.isfinite(draws).all() and np.ptp(draws) > 1e-9 * np.abs(draws).max():
                found.append(
                    ManagementQuantity(name, group, year, label, quantities[name].unit, draws)
                )
    return found
