"""Several fits, their weights, and the forecast that pools them."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from bayesfish.advice.forecasting import Forecast
from bayesfish.checks.ensemble import pooled_forecast
from bayesfish.checks.loo import ranking
from bayesfish.errors import InputError
from bayesfish.results.fit import Fit

_LOO_COLUMNS = ["elpd", "elpd_diff", "elpd_diff_se", "unreliable_observations", "stacking_weight"]


@dataclass(frozen=True, eq=False)
class Comparison:
    """`loo` and `forecast` are None where `notes` say why. `problems` void the results."""

    fits: Mapping[str, Fit]
    failures: Mapping[str, str]
    weights: Mapping[str, float]
    loo: pd.DataFrame | None
    forecast: Forecast | None
    notes: tuple[str, ...]

    @property
    def problems(self) -> list[str]:
        found = [
            f"'{name}' failed, and is left out; the others share its weight. {why}"
            for name, why in self.failures.items()
        ]
        for name, fit in self.fits.items():
            if not fit.converged:
                share = self.weights[name] if self.forecast else 0
                pooled = f", and is {share:.0%} of the pool" if share else ""
                found.append(f"'{name}' did not converge{pooled}. {fit.run['problems'][0]}")
        return found

    def table(self) -> pd.DataFrame:
        """As in comparison.csv."""
        status = {n: "converged" if f.converged else "not converged" for n, f in self.fits.items()}
        table = pd.DataFrame({"status": status | dict.fromkeys(self.failures, "failed")})
        table["weight"] = [self.weights.get(name, 0.0) for name in table.index]
        loo = pd.DataFrame(columns=_LOO_COLUMNS) if self.loo is None else self.loo
        return table.join(loo[_LOO_COLUMNS]).rename_axis("fit").reset_index()

    def of_each(self, table: str) -> pd.DataFrame:
        """Every fit's "summary" or "trajectories", as in the files of those names."""
        each = {name: getattr(fit, table)() for name, fit in self.fits.items()}
        return pd.concat(each, names=["fit"]).reset_index(0).reset_index(drop=True)


def compare(
    fits: Mapping[str, Fit],
    weights: Mapping[str, float] | None,
    *,
    seed: int,
    failures: Mapping[str, str] | None = None,
) -> Comparison:
    """`weights` are relative. With None they come from stacking, which needs the same data."""
    notes: list[str] = []
    loo, forecast = None, None
    try:
        loo = ranking(fits) if len(fits) > 1 else None
    except InputError as error:
        if weights is None:
            raise
        notes += error.faults
    if weights is None:
        weights = dict.fromkeys(fits, 1.0) if loo is None else loo["stacking_weight"].to_dict()
        if loo is not None and loo["unreliable_observations"].any():
            notes.append(
                "The stacking weights rest on LOO, which is unreliable for some of the data."
            )
    total = sum(weights[name] for name in fits)
    shares = {name: weights[name] / total if total else 0.0 for name in fits}
    try:
        if not total:
            raise InputError("Every fit that has weight failed.")
        forecast, remarks = pooled_forecast(fits, shares, seed)
        notes += remarks
    except InputError as error:
        notes.append(f"There is no pooled forecast. {' '.join(error.faults)}")
    return Comparison(fits, failures or {}, shares, loo, forecast, tuple(notes))
