"""A manager who fits a Bayesian model to the records before each decision."""

import typing
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.advice.catch_options import advised_catch, projection_runner
from bayesfish.advice.procedures import REFITS, Manager, SimulatedData
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.rules import Harvest, OpenYear
from bayesfish.advice.scenarios import first_policy_year
from bayesfish.arrays import Floats
from bayesfish.errors import InputError
from bayesfish.families.loading import load
from bayesfish.families.protocol import family_named, family_names
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.procedures import Refit
from bayesfish.inputs.section import walk

COUNTS = ("refits", "refits_unconverged", "refits_failed")
# A loop has hundreds of refits: each starts with small steps, and gets one more try.
_SAMPLER = {"target_accept": 0.95, "max_rounds": 2}
_OUTSIDE_THE_RULE = {"max_catch", "min_catch", "max_change", "allocation", "target"}


def _takes_timing(model: str) -> bool:
    field = (
        family_named(model).settings.model_fields.get("index") if model in family_names() else None
    )
    entries = typing.get_args(field.annotation) if field else ()
    return any("timing" in entry.model_fields for entry in entries)


def managers_assessment(
    procedure: Refit, truth: Assessment, records: SimulatedData, replicate: int
) -> Assessment:
    """The procedure's model, with one replicate's records. Catches within the lag are interim."""
    last = max(records.catch) - records.lag
    since = [float(catch[replicate]) for year, catch in records.catch.items() if year > last]
    tables: dict[str, pd.DataFrame] = {}

    def series(name: str, by_year: dict[int, Floats]) -> dict[str, str]:
        rows = [(year, values[replicate]) for year, values in by_year.items() if year <= last]
        tables[name] = pd.DataFrame(rows, columns=["year", "value"])
        return {"file": name, "column": "value"}

    entries = dict(walk(truth.settings))
    timings = {
        data.label: {"timing": float(np.mean(timing))}
        for data in truth.design.datasets
        if data.role == "index" and _takes_timing(procedure.model)
        if (timing := getattr(entries.get(data.table.rpartition(".")[0]), "timing", None))
        is not None
    }
    policy = procedure.policy.model_dump(exclude=_OUTSIDE_THE_RULE, exclude_none=True)
    step = max(max(records.catch) + 1 - first_policy_year(truth), 0)
    # Lists go year by year from the start of the loop, not from each refit.
    policy |= {key: x[min(step, len(x) - 1)] for key, x in policy.items() if isinstance(x, list)}
    document: dict[str, Any] = {
        "model": procedure.model,
        "biomass_unit": truth.settings.biomass_unit,
        "fleet": [{"name": "all", "catch": series("catch", records.catch)}],
        "index": [
            {"name": name, "values": series(f"index {i}", seen), **timings.get(name, {})}
            for i, (name, seen) in enumerate(records.indices.items(), 1)
        ],
        "sampler": _SAMPLER,
        "forecast": {"interim_catch": since},
        "policy": [policy],
    }
    try:
        return load(document, tables=tables, set=procedure.set)
    except InputError as error:
        where = f"procedure.{procedure.name}, in its {procedure.model} model"
        faults = (f"{where}, {each.removeprefix('settings, ')}" for each in error.faults)
        raise InputError(*faults) from None


class RefitManager(Manager):
    """Manages one replicate. Its catch is the one that the policy advises from each refit.

    An unconverged refit is used, as it would be in practice. After one that fails outright, the
    last catch stands. Both are counted.
    """

    def __init__(
        self, procedure: Refit, truth: Assessment, records: SimulatedData, replicate: int, seed: int
    ) -> None:
        self._procedure, self._truth, self._records = procedure, truth, records
        self._replicate, self._seed = replicate, seed
        self.counts: Counter[str] = Counter()
        self.problems: list[str] = []

    def wanted(self, step: int, stock: Floats, previous: Floats, view: OpenYear) -> Harvest:
        if step == self._truth.settings.mse.years:
            return Harvest.of(previous)  # the year after the last is run only for its stock
        self.counts["refits"] += 1
        try:
            catch, closed = self._advice(step)
            return Harvest(
                np.zeros(len(stock)), np.full(len(stock), catch), np.full(len(stock), closed)
            )
        except InputError as error:
            self.counts["refits_failed"] += 1
            self.problems += error.faults[:1]
            return Harvest.of(previous)

    def _advice(self, step: int) -> tuple[float, bool]:
        """The catch, and whether it is none because the policy closes the fishery."""
        # Imported here, so that the other procedures need not wait for PyMC to load.
        from bayesfish.inference.fitting import fit_assessment

        sequence = np.random.SeedSequence([self._seed, REFITS, self._replicate, step])
        seed = int(sequence.generate_state(1)[0])
        seen = managers_assessment(self._procedure, self._truth, self._records, self._replicate)
        fit = fit_assessment(seen, seed=seed, posterior_only=True)
        policy, levels, first = (
            seen.policies[0],
            ReferenceLevels(seen, fit.draws),
            first_policy_year(seen),
        )
        years = projection_runner(levels, seed)(policy, seen.scenarios[0])
        outcomes = next(outcomes for year, outcomes in years if year == first)
        catch = advised_catch(policy, iter([(first, outcomes)]), first)
        if not np.isfinite(catch):
            raise InputError("The refitted model gave no catch for some of its draws.")
        if not fit.converged:
            self.counts["refits_unconverged"] += 1
            self.problems += fit.run["problems"][:1]
        if catch or policy.closed_below is None:
            return catch, False
        # The rule itself may ask for nothing above the closure, and a floor then still holds.
        margin = outcomes[seen.design.indicator, ""] - levels(policy.closed_below)
        return catch, bool(np.percentile(margin, policy.percentile) < 0)
