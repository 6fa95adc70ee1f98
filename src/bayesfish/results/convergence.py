"""The one definition of convergence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from bayesfish.arrays import Floats

MAX_R_HAT = 1.01
MIN_ESS = 400


def diagnostics(draws: Floats) -> dict[str, Floats]:
    """For draws by (chain, draw, quantity). A quantity that is constant or undefined gets NaN."""
    results = {name: np.full(draws.shape[2], np.nan) for name in ("ess_bulk", "ess_tail", "r_hat")}
    varies = np.isfinite(draws).all(axis=(0, 1)) & (draws != draws[:1, :1]).any(axis=(0, 1))
    if varies.any() and draws.shape[1] >= 4:
        stats: Any = array_stats
        series = np.ascontiguousarray(np.moveaxis(draws[..., varies], 2, 0))
        with np.errstate(all="ignore"):
            results["ess_bulk"][varies] = stats.ess(series, method="bulk")
            results["ess_tail"][varies] = stats.ess(series, method="tail", prob=(0.05, 0.95))
            results["r_hat"][varies] = stats.rhat(series)
    return results


@dataclass(frozen=True)
class Convergence:
    """Diagnostics of every sampled value, by its name."""

    names: Sequence[str]
    ess_bulk: Floats
    ess_tail: Floats
    r_hat: Floats
    divergences: int

    @classmethod
    def of(cls, names: Sequence[str], draws: Floats, divergences: int) -> "Convergence":
        found = diagnostics(draws)
        # A sampled value that never moved, or overflowed, has failed.
        bulk, tail = np.nan_to_num(found["ess_bulk"]), np.nan_to_num(found["ess_tail"])
        return cls(names, bulk, tail, np.nan_to_num(found["r_hat"], nan=99, posinf=99), divergences)

    @property
    def shortfall(self) -> float:
        """About how many times more draws the worst value needs."""
        ess = min(self.ess_bulk.min(initial=np.inf), self.ess_tail.min(initial=np.inf))
        return max(MIN_ESS / max(ess, 1), (self.r_hat.max(initial=1) - 1) / (MAX_R_HAT - 1))

    def problems(self) -> list[str]:
        """What failed, with the values to blame and what to try."""
        found = []
        if self.divergences:
            found.append(
                f"{self.divergences} divergent transitions: the sampler could not follow part of "
                "the posterior. Look for an error sd that the data let fall to zero, or a very "
                "wide prior, and give it a firmer prior; or raise sampler.target_accept."
            )
        if worst := self._worst(self.r_hat > MAX_R_HAT, -self.r_hat, self.r_hat, ".3f"):
            found.append(
                f"R-hat is above {MAX_R_HAT} for {worst}: the chains disagree. Raise "
                "sampler.draws; if that fails the data may allow two answers, and these "
                "parameters need firmer priors."
            )
        ess = np.minimum(self.ess_bulk, self.ess_tail)
        if worst := self._worst(ess < MIN_ESS, ess, np.floor(ess), ".0f"):
            found.append(
                f"The effective sample size is below {MIN_ESS} for {worst}. Raise sampler.draws, "
                "or fix or constrain these parameters."
            )
        return found

    def _worst(self, failed: Any, order: Floats, shown: Floats, style: str) -> str:
        places = [i for i in np.argsort(order) if failed[i]]
        listed = ", ".join(f"{self.names[i]} ({shown[i]:{style}})" for i in places[:4])
        return listed + (f" and {len(places) - 4} more" if len(places) > 4 else "")

    def record(self) -> dict[str, Any]:
        sampled = len(self.names) > 0
        return {
            "converged": not self.problems(),
            "divergences": self.divergences,
            "max_r_hat": float(self.r_hat.max()) if sampled else None,
            "min_ess_bulk": float(self.ess_bulk.min()) if sampled else None,
            "min_ess_tail": float(self.ess_tail.min()) if sampled else None,
            "problems": self.problems(),
        }
