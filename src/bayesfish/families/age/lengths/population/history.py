"""The stock through the years: its first state, its year classes, and what follows from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components.states import sequential_normal
from bayesfish.families.age.defaults import MEAN_DEVIATION_SD
from bayesfish.families.age.lengths.data.yearly import Yearly, periods
from bayesfish.families.age.lengths.population import equations
from bayesfish.families.age.lengths.population.biology import Biology
from bayesfish.families.age.lengths.population.fishing import Fishing
from bayesfish.families.age.lengths.population.hybrid import with_hybrid_F
from bayesfish.families.age.lengths.population.kernel import HISTORY

# As a share of R0, about the least that an overfished first state is given.
_FEWEST_RECRUITS = 0.001


@dataclass(frozen=True)
class Steady:
    """For one recruit a year. Arrays are by (season, area, group, age)."""

    numbers: Tensor
    exposure: Tensor
    spawners: Tensor


def _seasons_M(biology: Biology) -> Yearly:
    return biology.M.map(lambda each: each * biology.grid.durations[:, None, None])


class History:
    """Arrays are by (stock year, season) first. M and F are those of a whole season."""

    def __init__(self, fishing: Fishing) -> None:
        self.fishing, self.design = fishing, fishing.design
        self.grid, self.values = self.design.grid, self.biology.values
        grid, classes = self.grid, self.design.year_classes
        self.years = np.arange(len(grid.stock_years))
        self.unfished = self.steady(0, pt.zeros((grid.seasons, len(fishing.areas))))
        self.initial = self.steady(0, fishing.initial_F())
        self.curve = self._curve_values()
        self.initial_recruits = self._initial_recruits()
        self._sigma = self.values["sigma_R"].first
        self._bias = classes.bias_correction * self._sigma**2 / 2

        is_fixed = not (classes.estimated.any() or pm.modelcontext(None).free_RVs)
        self.is_hybrid = is_fixed and grid.population.hybrid_steps is not None
        logs = self._declare_classes() if classes.estimated.any() else pt.zeros(0)
        self.fishing = self._with_plus_group(logs)
        found = self._run(logs, self.fishing)
        self.numbers = found["numbers"]
        self.F = found["F"].reshape((len(self.years), grid.seasons, len(fishing.areas)))
        self.spawners, self.recruits = found["spawners"], found["recruits"][-len(self.years) :]
        # By class. Those that are held keep their known deviation exactly.
        self.deviations = self._deviations(logs, self.spawners)
        if span := grid.population.deviations_sum_to_zero:
            inside = (classes.years >= span[0]) & (classes.years <= span[1]) & classes.estimated
            if inside.any():
                mean = self.deviations[np.flatnonzero(inside)].mean()
                pm.Potential("recruitment_sum", -0.5 * (mean / MEAN_DEVIATION_SD) ** 2)

    @property
    def biology(self) -> Biology:
        return self.fishing.gears.biology

    @property
    def M(self) -> Yearly:
        return _seasons_M(self.biology)

    def _with_plus_group(self, logs: Tensor) -> Fishing:
        """Where the plus group's length follows numbers, a first pass over the years gives them."""
        if not (self.grid.growth.plus_group_follows_numbers and self.biology.lengths.varies):
            return self.fishing
        oldest = self._run(logs, self.fishing)["numbers"][:, -1, :, :, -2:].sum(axis=1) + 1e-30
        joining = oldest[..., 0] / oldest.sum(axis=-1)
        return self.fishing.of(Biology(self.design, self.values, joining))

    def steady(self, years: np.ndarray | int, F: Tensor) -> Steady:
        """If these years' biology lasted, with this F by (..., season, fleet)."""
        grid, biology, at = self.grid, self.biology, np.asarray(years)
        killed = F[..., None, None] * self.fishing.dead.at(at)
        killed = equations.by_area(pt, grid, killed, self.fishing.areas)
        Z, exposure = equations.mortality(pt, grid, self.M.at(at)[..., None, :, :], killed)
        moving = biology.entry.at(at), biology.movement.at(at)
        numbers = equations.steady_numbers(pt, grid, pt.exp(-Z), *moving)
        spawners = equations.spawning_output(pt, grid, numbers, Z, biology.fecundity.at(at))
        return Steady(numbers, exposure, spawners)

    def _curve_values(self) -> dict[str, Tensor]:
        """By stock year. B0 moves with R0, so that steepness keeps its meaning."""
        settings = self.design.settings
        own = settings.population.curve.parameters(settings.priors, settings.biomass_unit)
        p = {name: self.values[name].at(self.years) for name in ("R0", *(x.name for x in own))}
        regime = pt.exp(self.values.get("regime", 0.0).at(self.years))
        return p | {"B0": p["R0"] * self.unfished.spawners, "regime": regime}

    def _initial_recruits(self) -> Tensor:
        population, p = self.grid.population, {name: x[0] for name, x in self.curve.items()}
        recruits, steady = p["R0"], population.curve.steady
        if population.initial_recruits == "curve" and any(x.initial_F for x in self.design.fleets):
            assert steady is not None
            least = _FEWEST_RECRUITS * p["R0"]
            recruits = least * (pt.softplus(steady(self.initial.spawners, p) / least) + 1e-9)
        return recruits * pt.exp(self.values.get("initial_regime", 0.0).first)

    def _log_medians(self, spawners: Tensor) -> Tensor:
        """By class, with no deviation."""
        population, earlier = self.grid.population, self.design.year_classes.earlier
        later = population.curve.recruits(pt, spawners + population.added_spawners, self.curve)
        means = [self.initial_recruits + np.zeros(earlier), later * self.curve["regime"]]
        return pt.log(pt.concatenate(means) + 1e-300) - self._bias

    def _given_logs(self, logs: Tensor) -> tuple[Tensor, np.ndarray]:
        """By class, log recruits where they do not follow the stock, and 1 where that is so."""
        classes = self.design.year_classes
        known = pt.as_tensor(np.log(np.nan_to_num(classes.known_recruits, nan=1.0)))
        is_given = classes.estimated | ~np.isnan(classes.known_recruits)
        return known[np.flatnonzero(classes.estimated)].set(logs), is_given.astype(float)

    def _deviations(self, logs: Tensor, spawners: Tensor) -> Tensor:
        given, is_given = self._given_logs(logs)
        held = self.design.year_classes.known_deviation * (1 - is_given)
        return (given - self._log_medians(spawners)) * is_given + held

    def _declare_classes(self) -> Tensor:
        """Log recruits are sampled: deviations would bend the posterior of a depleted stock."""
        classes, chosen = (
            self.design.year_classes,
            np.flatnonzero(self.design.year_classes.estimated),
        )
        is_usual = np.isnan(classes.prior_log_sd).astype(float)
        own_mean, own_sd = np.nan_to_num([classes.prior_log_median, classes.prior_log_sd])
        rho = self.values.get("recruitment_autocorrelation", 0.0).first
        follows = np.append(False, classes.estimated[:-1]).astype(float)
        sd = self._sigma * classes.sd_multiplier * pt.sqrt(1 - rho**2 * follows)

        def mean_of(logs: Tensor) -> Tensor:
            spawners = self._run(logs, self._with_plus_group(logs))["spawners"]
            before = pt.concatenate([np.zeros(1), self._deviations(logs, spawners)[:-1]])
            usual = self._log_medians(spawners) + rho * follows * before
            return (usual * is_usual + own_mean)[chosen]

        start = self._log_medians(self.curve["B0"]) * is_usual + own_mean
        return sequential_normal(
            "log_recruits", mean_of, (sd * is_usual + own_sd)[chosen], start=start[chosen],
            dim="year_class",
        )  # fmt: skip

    def _run(self, logs: Tensor, fishing: Fishing) -> dict[str, Tensor]:
        grid, biology, classes = self.grid, fishing.gears.biology, self.design.year_classes
        population, earlier, waiting = (
            grid.population,
            classes.earlier,
            int(grid.waiting.max()),
        )
        given, is_given = self._given_logs(logs)
        given, lift = (
            pt.exp(given) * is_given,
            pt.exp(classes.known_deviation - self._bias) * (1 - is_given),
        )
        before = given[:earlier] + lift[:earlier] * self.initial_recruits
        by_age = pt.concatenate([self.initial_recruits[None], before[::-1]])
        settled = (grid.ages > grid.settling_age[:, None]).astype(float)
        assert population.curve.coefficients is not None
        a, b, c, d, e = population.curve.coefficients(pt, self.curve)
        lift, follows = lift[earlier:] * self.curve["regime"], 1 - is_given[earlier:]
        curve = [given[earlier:] + a * lift, b * lift, c * follows, d * follows, e + 0 * follows]
        schedules = {
            "M": _seasons_M(biology), "fecundity": biology.fecundity, "selectivity": fishing.dead,
            "weight": fishing.weight, "movement": biology.movement,
        }  # fmt: skip
        firsts, period = periods(*schedules.values())
        season, timing = grid.spawning
        at_once, cells = population.harvest == "mid_season", int(np.prod(grid.shape))
        sizes = {
            "area": population.areas, "cell": cells, "group": grid.shape[0], "coefficient": 5,
            "fleet": len(fishing.areas), "period": len(firsts), "season": grid.seasons,
            "year": len(self.years), "time": len(self.years) * grid.seasons,
            "earlier": waiting + 1, "class": waiting + 1 + len(self.years),
        }  # fmt: skip
        born = np.arange(-waiting - 1, len(self.years))
        entry = biology.entry_of_classes(born)
        if grid.delay.any():  # the first year's fish have the deviations of their ages
            ages = np.clip(-born[: waiting + 1, None] - grid.delay, 0, earlier)
            ratio = by_age[ages] / by_age[-born[: waiting + 1], None]
            entry = entry[: waiting + 1].set(entry[: waiting + 1] * ratio[:, None])
        inputs = {
            "initial": pt.join_dims(self.initial.numbers[0] * by_age * settled, -2, 2),
            "earlier": by_age[1 : waiting + 2][::-1],
            "curve": pt.stack([pt.as_tensor(each) for each in curve], axis=1),
            "added_spawners": population.added_spawners,
            "entry": entry,
            "settling_age": grid.settling_age,
            "waiting": grid.waiting,
            "settling_season": grid.settling_season[0],
            "spawning_season": season,
            "spawning_timing": timing,
            "period": period,
            **{name: pt.join_dims(each.at(firsts), -2, 2) for name, each in schedules.items()},
            "area": np.array(fishing.areas),
            "catch": fishing.catch,
            "given_F": fishing.given_F,
            "cap": population.max_F * grid.F_spans,
            "at_once": float(at_once),
            "ones": 1.0,
        }
        found = HISTORY(sizes, **with_hybrid_F(grid, sizes, inputs) if self.is_hybrid else inputs)
        shape = len(self.years), grid.seasons, population.areas, *grid.shape
        return found | {"numbers": found["numbers"].reshape(shape)}

    @cached_property
    def F_by_fleet(self) -> Tensor:
        """By (stock year, season, fleet, group, age)."""
        return self.F[..., None, None] * self.fishing.dead.at(self.years)

    @cached_property
    def F_by_area(self) -> Tensor:
        return equations.by_area(pt, self.grid, self.F_by_fleet, self.fishing.areas)

    @cached_property
    def _mortality(self) -> tuple[Tensor, Tensor]:
        return equations.mortality(pt, self.grid, self.M.at(self.years)[:, :, None], self.F_by_area)

    @property
    def Z(self) -> Tensor:
        return self._mortality[0]

    @cached_property
    def exposed(self) -> Tensor:
        """By (stock year, season, area, group, age): the catch in numbers for each unit of F."""
        return self.numbers * self._mortality[1]

    def caught(self, schedule: Tensor) -> Tensor:
        """By (stock year, season, fleet), the catch of a schedule that is by those and the fish."""
        exposed = self.exposed[:, :, np.array(self.fishing.areas)]
        return self.F * (exposed * schedule).sum(axis=(-2, -1))
