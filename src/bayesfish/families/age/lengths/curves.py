"""The curves of biology and gears that the report draws, as Deterministics.

Each is by a few periods, by the kind of fish, and by age or length. `results` lists their names.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Floats, Tensor
from bayesfish.errors import spans
from bayesfish.families.age.lengths.data.gears import GearData
from bayesfish.families.age.lengths.data.grid import SEXES, Grid
from bayesfish.families.age.lengths.data.yearly import Yearly, combine
from bayesfish.families.age.lengths.population.biology import Biology
from bayesfish.families.age.lengths.population.selectivity import Gears
from bayesfish.text import slug

_GEAR_PERIODS = 7  # at most, evenly spaced. Biology has only its first and last.


def keep_curves(gears: Gears) -> None:
    grid, design = gears.grid, gears.biology.design
    kinds, shares = _kinds(grid)
    model = pm.modelcontext(None)
    model.add_coord("kind", kinds)
    model.add_coord("sex", SEXES[: grid.population.sexes] if grid.sex.any() else ["all"])
    _keep_biology(gears.biology, shares)
    used = [x.gear for x in design.fleets] + [x.source.gear for x in design.samples]
    used += [x.source.gear for x in design.mean_sizes] + [
        x.source.gear for x in design.sizes_at_age
    ]
    used += [x.source.gear for x in design.indices if x.settings.measure in ("biomass", "numbers")]
    for gear in design.gears:
        if gear in used:
            _keep_gear(gears, gear, shares)


def _kinds(grid: Grid) -> tuple[list[str], Floats]:
    """Sexes and growth patterns, and by (kind, group) the platoons of their first settlement."""
    names, rows = [], []
    for sex, pattern in dict.fromkeys(zip(grid.sex, grid.pattern, strict=True)):
        words = [SEXES[sex]] * bool(grid.sex.any())
        names.append(", ".join(words + [f"pattern {pattern + 1}"] * bool(grid.pattern.any())))
        own = (grid.sex == sex) & (grid.pattern == pattern)
        own &= grid.settling_time == grid.settling_time[own].min()
        rows.append(own * np.array(grid.population.platoons)[grid.platoon])
    return [name or "all" for name in names], np.array([row / row.sum() for row in rows])


def _of_kinds(by_group: Yearly, shares: Floats) -> Yearly:
    return by_group.map(lambda each: (each[:, None] * shares[..., None]).sum(axis=2))


def _keep(grid: Grid, name: str, curve: Yearly, dims: tuple[str, str], most: int = 2) -> None:
    period = curve.period[:-1]
    found = list(dict.fromkeys(period.tolist()))
    spaced = np.linspace(0, len(found) - 1, min(most, len(found))).round().astype(int)
    # That of the last year comes last, even if it began earlier.
    found.sort(key=lambda each: each == period[-1])
    shown = [found[i] for i in spaced]
    labels = [spans(grid.years[period == each]) for each in shown]
    pm.modelcontext(None).add_coord(f"{name}_years", labels)
    pm.Deterministic(name, curve.values[np.array(shown)], dims=(f"{name}_years", *dims))


def _keep_biology(biology: Biology, shares: Floats) -> None:
    grid, known = biology.grid, biology.design.life_history

    def keep(name: str, by_group: Yearly, axis: str = "age") -> None:
        _keep(grid, f"{name}_at_{axis}", _of_kinds(by_group, shares), ("kind", axis))

    def spread(mean: Tensor, sd: Tensor) -> Tensor:
        middle = (mean[:, None] * shares[..., None]).sum(axis=2, keepdims=True)
        squares = sd[:, None] ** 2 + (mean[:, None] - middle) ** 2
        return pt.sqrt((squares * shares[..., None]).sum(axis=2))

    mean, sd = biology.lengths.distribution(0)
    keep("length", mean)
    _keep(grid, "length_sd_at_age", combine(spread, mean, sd), ("kind", "age"))
    keep("weight", biology.weight(0))
    keep("M", biology.M.map(lambda each: (each * grid.durations[:, None, None]).sum(axis=1)))
    keep("fecundity", biology.fecundity)
    if known.weight is None:
        keep("weight", biology.weight_at_length, "length")
    if known.fecundity is None:
        step = int(grid.step(*grid.season_of(grid.population.spawning_time)))
        by_age, by_length = biology.maturity(step)
        mature = combine(pt.mul, by_age, biology.lengths.averaged(step, by_length))
        spawns = (grid.ages >= max(grid.population.first_mature_age, 1)).astype(float)
        keep("maturity", mature.map(lambda each: each * spawns))


def _keep_gear(gears: Gears, gear: GearData, shares: Floats) -> None:
    grid, name = gears.grid, slug(gear.name)

    def keep(stem: str, curve: Yearly, of: str, axis: str) -> None:
        _keep(grid, f"{stem}_{name}", curve, (of, axis), _GEAR_PERIODS)

    if gear.by_length.settings.form != "flat":
        keep("selected_at_length", gears.curve(gear.by_length), "sex", "length")
    middle = int(grid.step(*grid.season_of(0.5)))
    by_age = _of_kinds(gears.at_age(gear, "all", "numbers", middle), shares)
    keep("selected_at_age", by_age, "kind", "age")
    if gear.retention is not None:
        (kept, dying), settings = gears.retention(gear.retention), gear.retention.settings
        keep("share_kept", kept, "sex", settings.by)
        if settings.discard_mortality != "all":
            keep("share_dying", dying, "sex", settings.by)
