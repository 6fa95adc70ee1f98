"""The long-run distribution of a stock as that of a Markov chain (MacCall 1980).

Where next year's stock depends only on this year's and one shock, the chance of each move between
levels of biomass can be worked out, with no simulation. The policy's own rule and the family's own
step make the moves.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.rules import constrained, rule_of
from bayesfish.arrays import Floats
from bayesfish.families.protocol import Outcomes, family_of
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy, ConstantCatch, FunctionPolicy

# The lowest and highest state, as shares of the unfished stock. The tails fall into them.
LOWEST, _HIGHEST = 0.01, 30.0
# A steady catch makes collapse final, so the true limit may take ages to show. The chain is
# followed for 2^10 years from today's stock; one that mixes has settled long before.
_DOUBLINGS = 10
YEARS = 2**_DOUBLINGS
COLLAPSE_YEARS = 100
_STATES = 60
_SHOCKS = np.linspace(-6, 6, 25)
_FINE_SHOCKS = np.linspace(-6, 6, 121)
_WEIGHTS = np.exp(-(_SHOCKS**2) / 2) / np.exp(-(_SHOCKS**2) / 2).sum()
_NEGLIGIBLE = 1e-6


@runtime_checkable
class SingleState(Protocol):
    """A `Projector` whose stock is one number a draw, and whose year has one shock."""

    unfished: Floats
    next_stock: Floats

    def open_at(self, stock: Floats, shock: Floats) -> Outcomes: ...


@dataclass(frozen=True, eq=False)
class Stationary:
    """By draw and state. States are evenly spaced in the logarithm."""

    stock: Floats
    probability: Floats
    catch: Floats  # the mean in that state
    catch_variance: Floats
    # By draw, the chance of reaching the lowest state within COLLAPSE_YEARS. The chain lets a
    # stock recover from there, and a real one might not.
    collapse: Floats

    def mean(self, values: Floats) -> Floats:
        return (self.probability * values).sum(axis=1)

    def sd(self, values: Floats, variance: Floats | float = 0.0) -> Floats:
        return np.sqrt(self.mean((values - self.mean(values)[:, None]) ** 2 + variance))

    def below(self, level: Floats | float) -> Floats:
        """The share of years below a level, by draw."""
        edges, cumulative = self._cumulative()
        at = np.log(np.maximum(level, 1e-300)) + np.zeros(len(edges))
        return _interpolated(at[:, None], edges, cumulative)[:, 0]

    def quantile(self, share: float) -> Floats:
        edges, cumulative = self._cumulative()
        return np.exp(_interpolated(np.full((len(edges), 1), share), cumulative, edges)[:, 0])

    def _cumulative(self) -> tuple[Floats, Floats]:
        return _edges(np.log(self.stock)), np.pad(self.probability.cumsum(axis=1), ((0, 0), (1, 0)))


def is_single_state(assessment: Assessment, draws: xr.Dataset, policy: BasePolicy) -> bool:
    return isinstance(_projector(assessment, draws.isel(sample=[0]), policy), SingleState)


def has_memory(policy: BasePolicy) -> bool:
    """Whether its catch may depend on more than this year's stock."""
    by_year = isinstance(policy, ConstantCatch) and isinstance(policy.catch, list)
    return (
        by_year
        or isinstance(policy.buffer, list)
        or policy.max_change is not None
        or isinstance(policy, FunctionPolicy)
    )


def stationary(
    levels: ReferenceLevels, policy: BasePolicy, states: Floats | None = None
) -> Stationary:
    """For each of the draws in `levels`. By default the states are fitted to each draw."""
    if has_memory(policy):
        raise ValueError(f"the policy '{policy.name}' depends on more than this year's stock")
    today = _projector(levels.assessment, levels.draws, policy)
    year, start = _year_of(levels, policy), np.log(np.maximum(today.next_stock, 1e-300))
    if states is not None:
        return _stationary_distribution(year, np.tile(np.log(states), (len(start), 1)), start)
    low, high = np.log(LOWEST * today.unfished), np.log(_HIGHEST * today.unfished)
    rough = _stationary_distribution(year, np.linspace(low, high, _STATES, axis=1), start)
    low = np.maximum(low, np.log(rough.quantile(_NEGLIGIBLE)))
    high = np.log(rough.quantile(1 - _NEGLIGIBLE))
    fine = _stationary_distribution(year, np.linspace(low, high, _STATES, axis=1), start)
    return replace(fine, collapse=rough.collapse)


def _projector(assessment: Assessment, draws: xr.Dataset, policy: BasePolicy) -> Any:
    return family_of(assessment).projector(assessment, draws, policy, assessment.scenarios[0])


type _Year = Callable[[Floats], tuple[Floats, Floats]]


def _year_of(levels: ReferenceLevels, policy: BasePolicy) -> _Year:
    """From a stock for each draw, to next year's and the catch by draw and shock."""
    count, shocks = levels.draws.sizes["sample"], len(_SHOCKS)
    repeated = levels.draws.isel(sample=np.repeat(np.arange(count), shocks))
    projector = _projector(levels.assessment, repeated, policy)
    rule, unused = rule_of(policy, levels.of(repeated)), np.zeros(count * shocks)

    def year(stock: Floats) -> tuple[Floats, Floats]:
        stock = np.repeat(stock, shocks)
        projector.open_at(stock, np.tile(_SHOCKS, count))
        harvest = constrained(rule(0, stock, unused, projector), policy, unused, projector)
        catch = projector.fish(harvest.F, harvest.catch)["catch", ""]
        return projector.next_stock.reshape(count, shocks), catch.reshape(count, shocks)

    return year


def _stationary_distribution(year: _Year, states: Floats, start: Floats) -> Stationary:
    """`states` and `start` are logarithms."""
    following, catch = np.stack([year(np.exp(each)) for each in states.T], axis=2)
    moves = _transitions(np.log(following), states)
    draws, first = np.arange(len(states)), np.abs(states - start[:, None]).argmin(axis=1)
    spared = np.ones(states.shape)
    for _ in range(COLLAPSE_YEARS):
        spared[:, 0] = 0
        spared = np.matvec(moves, spared)
    for _ in range(_DOUBLINGS):
        moves = moves @ moves
        moves[moves < 1e-100] = 0  # arithmetic near underflow is very slow
    mean = catch @ _WEIGHTS
    variance = (catch - mean[..., None]) ** 2 @ _WEIGHTS
    return Stationary(np.exp(states), moves[draws, first], mean, variance, 1 - spared[draws, first])


def _transitions(following: Floats, states: Floats) -> Floats:
    """By draw, this year's state and next year's, from next year's log stock at each shock."""
    draws, size = states.shape
    paths = PchipInterpolator(_SHOCKS, following, axis=2)(_FINE_SHOCKS)
    # Shocks far smaller than the gap between states would leave the chain stuck in one.
    middle = len(_SHOCKS) // 2
    spread = (following[..., middle + 1] - following[..., middle]) / np.diff(_SHOCKS)[0]
    lacking = np.maximum((states[:, 1:2] - states[:, :1]) / 2 - spread, 0)
    paths = np.maximum.accumulate(paths + lacking[..., None] * _FINE_SHOCKS, axis=2)
    edges = np.repeat(_edges(states)[:, 1:-1], size, axis=0)
    paths = paths.reshape(draws * size, -1)
    below = ndtr(_interpolated(edges, paths, np.broadcast_to(_FINE_SHOCKS, paths.shape)))
    below = np.where(edges <= paths[:, :1], 0, np.where(edges >= paths[:, -1:], 1, below))
    return np.diff(below, prepend=0, append=1).reshape(draws, size, size)


def _edges(states: Floats) -> Floats:
    half = (states[:, 1:2] - states[:, :1]) / 2
    return np.hstack([states - half, states[:, -1:] + half])


def _interpolated(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """`np.interp` for each row."""
    return np.array([np.interp(*row) for row in zip(x, known_x, known_y, strict=True)])
