"""The result of fitting."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish.arrays import Integers
from bayesfish.errors import InputError
from bayesfish.files import staged
from bayesfish.inputs.design import Assessment
from bayesfish.results import summaries
from bayesfish.results.ratios import with_ratios
from bayesfish.results.storage import read_fit, write_fit
from bayesfish.results.verdict import failure

DETAILS = "posterior_details"  # a group that only a large fit has


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`tree` is an ArviZ DataTree, and `run` holds what run.json does."""

    assessment: Assessment
    tree: xr.DataTree
    run: Mapping[str, Any]
    alternatives: Mapping[str, "Fit"] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return bool(self.run["converged"])

    @property
    def posterior(self) -> xr.Dataset:
        return self.tree["posterior"].to_dataset()

    @cached_property
    def draws(self) -> xr.Dataset:
        """The posterior with its chains joined in one first dimension, "sample"."""
        return with_ratios(self.assessment.design, summaries.by_sample(self.posterior))

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summaries.summary(self.assessment, self.posterior, self.run["sampled"])

    def summary(self) -> pd.DataFrame:
        """Reference points and parameters, as in summary.csv."""
        return self._summary.copy()

    def trajectories(self) -> pd.DataFrame:
        """Quantities by year, as in trajectories.csv."""
        return summaries.trajectories(self.assessment, self.draws)

    def save(self, path: str | Path) -> None:
        """Write a file that `open_fit` reads. A failure leaves an earlier one whole."""
        with staged(Path(path).parent) as scratch:
            write_fit(self, scratch / Path(path).name)

    def __repr__(self) -> str:
        return f"<Fit {self.assessment.settings.title!r}: {failure(self.run)[0] or 'converged'}>"

    def _repr_html_(self) -> str:
        verdict = f"{failure(self.run)[0] or 'Converged'}."
        words = html.escape(" ".join([verdict, *self.run["problems"], *cautions_of(self)]))
        table = self._summary.to_html(index=False, na_rep="", float_format="{:.4g}".format)
        title = html.escape(self.assessment.settings.title)
        return f'<div class="tex2jax_ignore"><h3>{title}</h3><p>{words}</p>{table}</div>'


def detailed(fit: Fit) -> xr.Dataset:
    """By "sample", the draws that have the design's `details` and replicates. Usually all do."""
    if DETAILS not in fit.tree.children:
        return fit.draws
    some = summaries.by_sample(fit.tree[DETAILS].to_dataset())
    return fit.draws.isel(sample=detailed_places(fit)).assign(some)


def detailed_places(fit: Fit) -> Integers | slice:
    """Where those are among all the draws."""
    if DETAILS not in fit.tree.children:
        return slice(None)
    places = np.arange(fit.draws.sizes["sample"]).reshape(fit.posterior.sizes["chain"], -1)
    return places[:, fit.tree[DETAILS]["draw"].to_numpy()].ravel()


def open_fit(path: str | Path) -> Fit:
    """Read a fit.nc, or the one in a folder. No other file is needed, and no code in it is run."""
    return read_fit(Path(path) / "fit.nc" if Path(path).is_dir() else Path(path), Fit)


def stored_fit_folder(source: str | Path) -> Path | None:
    """The folder of the fit that `source` names, or None if it names an assessment."""
    path = Path(source)
    if (path / "fit.nc").is_file():
        return path
    return path.parent if path.suffix == ".nc" else None


def as_fit(given: Fit | str | Path) -> Fit:
    """For functions that take a fit, or whatever `open_fit` does."""
    if isinstance(given, Fit):
        return given
    if not isinstance(given, str | Path):
        raise InputError(
            f"A fit is needed, not a {type(given).__name__}. Give what `fit` or `open_fit` "
            "returns, or the path of a fit.nc."
        )
    return open_fit(given)


def cautions_of(fit: Fit, advised: Assessment | None = None) -> list[str]:
    """The run's, and warnings of the assessment as it is now read or `advised`."""
    warnings = (*fit.assessment.warnings, *(advised.warnings if advised else ()))
    found = (*fit.run.get("cautions", ()), *(f"Input warning: {each}" for each in warnings))
    return list(dict.fromkeys(found))
