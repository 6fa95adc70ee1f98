"""Growth, gears and numbers at age. Arrays end in (sex, age), (sex, length) or all three."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid, softplus
from jax.scipy.special import erfc

_NEWTON_STEPS = 2


def _join(distance):
    return sigmoid(20 * distance / (1 + jnp.abs(distance)))


def _double_normal(axis, p):
    start = axis.u[0] if axis.start is None else axis.start
    u, peak, height = np.maximum(axis.u, start), p["peak"], p["height"]
    end = peak + axis.width + (0.99 * u[-1] - peak - axis.width) * p["plateau"]
    rise = jnp.exp(-((u - peak) ** 2) / p["rise"])
    if axis.first_level:
        rise = height + (p["first"] - height) * (1 - rise) / (1 - rise[..., :1])
    else:
        rise = height * rise
    fall, risen, fallen = jnp.exp(-((u - end) ** 2) / p["fall"]), _join(u - peak), _join(u - end)
    curve = rise * (1 - risen) + risen * height * (1 - fallen + fall * fallen)
    return curve * np.minimum(axis.u / start, 1) ** 2


def _solved(matrix, vector):
    """By elimination, which for a few fleets is faster than a call to LAPACK."""
    rows = jnp.concatenate([matrix, vector[:, None]], axis=1)
    for i, unit in enumerate(np.eye(len(vector))):
        rows = rows - (rows[:, i] - unit)[:, None] * (rows[i] / rows[i, i])
    return rows[:, -1]


def _newton(F, M, dead, counted, catch):
    """One step toward F = catch / (the catch for each unit of F)."""
    Z = M + (F[:, None] * dead).sum(axis=0)
    survival = jnp.exp(-Z)
    exposure = (1 - survival) / Z
    per_F = (counted * exposure).sum(axis=1)
    crossed = ((counted * ((survival - exposure) / Z))[:, None] * dead).sum(axis=2)
    slopes = jax.lax.stop_gradient(np.eye(len(F)) + (catch / per_F**2)[:, None] * crossed)
    return F + _solved(slopes, catch / per_F - F)


class Stock:
    def __init__(self, parameters, values, log_recruits):
        self.design, self.grid = parameters.design, parameters.design.grid
        self.by_period = lambda names: parameters.by_period(values, names)
        for name in ("key", "curve", "at_length", "at_age"):
            setattr(self, name, cache(getattr(self, name)))
        self.M, a, b = self._by_sex("M", "weight_a", "weight_b")
        self.W = a * self.grid.lengths**b
        self._run(log_recruits)

    def constant(self, *names):
        return self.by_period(names)[0][:, 0]

    def _by_sex(self, *names):
        return self.constant(*(x + sex for x in names for sex in ("", "_male"))).reshape(-1, 2, 1)

    def _mean_lengths(self, time):
        growth, ages, first = self.grid.growth, self.grid.ages, self.grid.growth.young_age
        ceases = growth.form == "cessation"
        young, old, K = self._by_sex("length_young", "Linf" if ceases else "length_old", "K")
        if ceases:
            (shape,), Linf = self._by_sex("growth_shape"), old
            t50 = jnp.log(jnp.expm1(shape * (Linf - young) / K)) / shape
        else:
            Linf = young - (old - young) / jnp.expm1(-K * (growth.old_age - first))

        def curve(t):
            if ceases:
                return young + K * (
                    t + (softplus(-shape * t50) - softplus(shape * (t - t50))) / shape
                )
            line = self.grid.edges[0] + (young - self.grid.edges[0]) * t / (first or 1)
            return jnp.where(t < first, line, Linf + (young - Linf) * jnp.exp(-K * (t - first)))

        start, weights = curve(ages), np.exp(-growth.plus_group_Z * ages)
        start = start + (Linf - start) * (ages == ages[-1]) * np.average(
            ages / ages[-1], weights=weights
        )
        if ceases:
            return start + time * (curve(ages + time + 1) - curve(ages + time)), young, old
        grown = Linf + (start - Linf) * jnp.exp(-K * time)
        return jnp.where(ages < first, curve(ages + time), grown), young, old

    def key(self, step):
        growth, time = self.grid.growth, self.grid.step_times[step]
        (mean, young, old), t = self._mean_lengths(time), self.grid.ages + time
        along = jnp.where(t < growth.young_age, 0, (mean - young) / (old - young))
        along = jnp.where(t < (growth.old_age or self.grid.ages[-1]), along, 1)
        least, most = self._by_sex("spread_young", "spread_old")
        sd = (least + (most - least) * along) * (mean if growth.spread == "cv" else 1) + 1e-9
        below = erfc((mean[..., None] - self.grid.edges[1:-1]) / (np.sqrt(2) * sd[..., None])) / 2
        return jnp.diff(below, prepend=0.0, append=1.0)

    def _stems(self, by_sex):
        """By stem, values by (period, sex, 1); and each year's period."""
        stems = list(dict.fromkeys(stem for names in by_sex for stem in names))
        found, period = self.by_period([x.get(stem, "one") for stem in stems for x in by_sex])
        found = found.reshape(len(stems), len(by_sex), -1, 1).swapaxes(1, 2)
        return dict(zip(stems, found, strict=True)), period

    def curve(self, curve):
        if curve.source is not None:
            return self.curve(curve.source)
        if curve.settings.form == "flat":
            return np.ones((1, 2, len(curve.axis.u))), np.zeros(len(self.grid.stock_years), int)
        p, period = self._stems([{"height": "one"} | names for names in curve.names])
        if curve.settings.form == "logistic":
            return sigmoid(np.log(19) * (curve.axis.u - p["at50"]) / p["width"]), period
        return _double_normal(curve.axis, p), period

    def ages_taken(self, gear):
        low, high = gear.by_age.settings.within or (0, np.inf)
        return 1.0 * ((self.grid.ages >= low) & (self.grid.ages <= high))

    def at_length(self, gear, part):
        """By (period, sex, length), and each year's period."""
        selected, period = self.curve(gear.by_length)
        if gear.retention is None or part == "all":
            return selected, period
        p, other = self._stems([gear.retention.kept | gear.retention.dying])
        middle = p["at50"] + p["male_shift"] * np.array([[0], [1]])
        kept = p["top"] * sigmoid((self.grid.lengths - middle) / p["scale"])
        dead = kept + (1 - kept) * p.get("level", 1.0)
        share = {"landings": kept, "discards": 1 - kept, "dead": dead}[part]
        (first, second), period = np.unique([period, other], axis=1, return_inverse=True)
        return selected[first] * share[second], period

    def at_age(self, gear, part, measure, step=1):
        """By (period, sex, age), and each year's period."""
        selected, period = self.at_length(gear, part)
        x = self.grid.lengths
        selected = (
            selected * {"numbers": 1, "weight": self.W, "length": x, "squared": x**2}[measure]
        )
        return jnp.einsum("psl,sal->psa", selected, self.key(step)) * self.ages_taken(gear), period

    def _fecundity(self):
        x, population = self.grid.lengths, self.grid.population
        at50, slope = self.constant("maturity_at50", "maturity_slope")
        eggs = self.W[0]
        if population.eggs == "length_power":
            a, b = self.constant("eggs_a", "eggs_b")
            eggs = a * x**b
        output = self.key(0)[0] @ (eggs * sigmoid(slope * (x - at50)))
        return output * (self.grid.ages >= max(population.first_mature_age, 1))

    def _run(self, log_recruits):
        classes, ages, fleets = self.design.year_classes, self.grid.ages, self.design.fleets
        R0, h, sigma, female = self.constant("R0", "steepness", "sigma_R", "female_share")
        sexes, fecundity = jnp.array([female, 1 - female])[:, None], self._fecundity()
        unfished = sexes * jnp.exp(-self.M * ages) / (1 - jnp.exp(-self.M) * (ages == ages[-1]))
        B0, M = R0 * unfished[0] @ fecundity, (self.M + 0 * ages).ravel()
        bias, earlier = classes.bias_correction * sigma**2 / 2, classes.earlier
        given = (
            jnp.zeros(len(bias)).at[np.flatnonzero(classes.estimated)].set(jnp.exp(log_recruits))
        )
        lift = ~classes.estimated * jnp.exp(classes.known_deviation - bias)

        def schedule(part, measure):
            found = [self.at_age(fleet.gear, part, measure) for fleet in fleets]
            return jnp.stack([x.reshape(len(x), -1)[period] for x, period in found], axis=1)

        def year(numbers, row):
            given, lift, dead, landed, catch = row
            S = (numbers[0] * fecundity).sum() + self.grid.population.added_spawners
            usual = 4 * h * R0 * S / (B0 * (1 - h) + (5 * h - 1) * S)
            numbers = numbers + (given + lift * usual) * sexes * (ages == 0)
            counted = numbers.ravel() * landed
            rate = catch / (counted / (1 + M / 2)).sum(axis=1)
            F = rate / (1 - 0.4 * jnp.minimum(rate.sum(), 1))
            for _ in range(_NEWTON_STEPS):  # only the last is differentiated
                F = _newton(jax.lax.stop_gradient(F), M, dead, counted, catch)
            Z = (M + (F[:, None] * dead).sum(axis=0)).reshape(2, -1)
            alive = numbers * jnp.exp(-Z)
            older = jnp.pad(alive[:, :-1], ((0, 0), (1, 0))) + alive * (ages == ages[-1])
            return older, (numbers, Z, usual)

        # No observation is of the year after the last, so only its recruits count.
        catch = np.array([np.append(fleet.catch, 0.0) for fleet in fleets]).T
        start = unfished * jnp.append(0.0, (given + lift * R0)[:earlier][::-1])
        rows = given[earlier:], lift[earlier:], schedule("dead", "numbers")
        rows += schedule("landings", "weight"), catch
        self.N, self.Z, usual = jax.lax.scan(year, start, rows)[1]
        means = jnp.log(jnp.concatenate([R0 + np.zeros(earlier), usual])) - bias
        density = jax.scipy.stats.norm.logpdf(log_recruits, means[classes.estimated], sigma)
        self.log_density = density.sum()

    def present(self, times):
        N, Z, timing = self.N[times.year], self.Z[times.year], times.timing[:, None, None]
        return N * (1 - jnp.exp(-Z)) / Z if np.isnan(timing).all() else N * jnp.exp(-Z * timing)

    def taken(self, entry, part, measure):
        """By (observation, sex, age)."""
        found, period = self.at_age(entry.source.gear, part, measure, int(entry.times.step[0]))
        return self.present(entry.times) * found[period[entry.times.year]]
