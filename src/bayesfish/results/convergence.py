"""The one definition of convergence."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from bayesfish import text
from bayesfish.arrays import Flags, Floats

MAX_R_HAT = 1.01
MIN_ESS = 400
_SMALL_STEPS = 0.99  # a target acceptance past which little is gained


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
    # Why the shares of several peaks are not known, if they are not.
    unweighed: str = ""
    # Leads for a next try: where divergences gather, and the steps and draws of this one.
    gathering: str = ""
    target_accept: float = 0.0
    draws: int = 0

    @classmethod
    def of(cls, names: Sequence[str], draws: Floats, divergences: int) -> "Convergence":
        found = diagnostics(draws)
        # A sampled value that never moved, or overflowed, has failed.
        bulk, tail = np.nan_to_num(found["ess_bulk"]), np.nan_to_num(found["ess_tail"])
        return cls(names, bulk, tail, np.nan_to_num(found["r_hat"], nan=99, posinf=99), divergences)

    def eased(self, need: float) -> "Convergence":
        """For draws that need only this share of the usual precision."""
        bulk, tail = self.ess_bulk / need, self.ess_tail / need
        return replace(self, ess_bulk=bulk, ess_tail=tail, r_hat=1 + (self.r_hat - 1) * need)

    def joined(self, others: Collection["Convergence"]) -> "Convergence":
        """With the values of others too. Its own count of divergences stands."""
        every = (self, *others)
        return replace(
            self,
            names=[name for each in every for name in each.names],
            ess_bulk=np.concatenate([each.ess_bulk for each in every]),
            ess_tail=np.concatenate([each.ess_tail for each in every]),
            r_hat=np.concatenate([each.r_hat for each in every]),
        )

    def with_leads(
        self, draws: Floats, diverging: Flags, target_accept: float, length: int
    ) -> "Convergence":
        """`draws` are by chain, draw and value, and there were `length` a chain before thinning."""
        gathering, flat = "", draws.reshape(-1, draws.shape[2])
        if (count := int(diverging.sum())) >= 3:
            typical = np.median(draws[diverging], axis=0)
            ranks = (flat < typical).mean(axis=0) - 0.5
            # A parameter has a prior that can be changed. One year's state has none.
            is_state = ["[" in name for name in self.names[: flat.shape[1]]]
            at = int(np.argmax(np.abs(ranks) - 0.1 * np.array(is_state)))
            if abs(ranks[at]) > min(0.2 + 0.5 / np.sqrt(count), 0.45):
                gathering = (
                    f"They gather where {self.names[at]} is {'high' if ranks[at] > 0 else 'low'}, "
                    f"near {text.number(typical[at])} against a median of "
                    f"{text.number(float(np.median(flat[:, at])))}. If you have reason to rule "
                    "that out, say so in a firmer prior."
                )
        return replace(self, gathering=gathering, target_accept=target_accept, draws=length)

    @property
    def shortfall(self) -> float:
        """About how many times more draws the worst value needs."""
        ess = min(self.ess_bulk.min(initial=np.inf), self.ess_tail.min(initial=np.inf))
        return max(MIN_ESS / max(ess, 1), (self.r_hat.max(initial=1) - 1) / (MAX_R_HAT - 1))

    def problems(self) -> list[str]:
        """What failed, with the values to blame and what to try."""
        found = [self.unweighed] if self.unweighed else []
        longer = "Raise sampler.draws" + (f" to {2 * self.draws}" if self.draws else "")
        if self.divergences:
            lead = self.gathering or (
                "Look for an error sd that the data let fall to zero, or a very wide prior, and "
                "give it a firmer prior."
            )
            steps = (
                f"Or take smaller steps, with sampler.target_accept = {_SMALL_STEPS}."
                if self.target_accept < _SMALL_STEPS
                else "Smaller steps have been tried already."
            )
            found.append(
                f"{self.divergences} divergent transitions: the sampler could not follow part of "
                f"the posterior. {lead} {steps}"
            )
        if worst := self._worst(self.r_hat > MAX_R_HAT, -self.r_hat, self.r_hat, ".3f"):
            found.append(
                f"R-hat is above {MAX_R_HAT} for {worst}: the chains disagree. {longer}. If "
                "that fails, these parameters need firmer priors."
            )
        ess = np.minimum(self.ess_bulk, self.ess_tail)
        if worst := self._worst(ess < MIN_ESS, ess, np.floor(ess), ".0f"):
            found.append(
                f"The effective sample size is below {MIN_ESS} for {worst}. {longer}, "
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
