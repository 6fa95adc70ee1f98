"""What an ASAP3 file holds, and in which order. Arrays have years before ages."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.importers.asap.words import NON_NEGATIVE, SHARE, Words

_CHECK_VALUE = -23456
_CURVE_ROWS = 6  # after those by age: two of the logistic, and four of the double logistic
_FORMS = (1, 2, 3)


class Penalty(NamedTuple):
    """`weight` is ASAP's lambda, of a lognormal penalty with this CV."""

    weight: float
    cv: float


class Curve(NamedTuple):
    """`rows` hold the start value, phase, lambda and CV of each parameter of every form."""

    form: int
    rows: Floats


class Phases(NamedTuple):
    """Whether each kind of parameter is estimated."""

    first_F: bool
    F_changes: bool
    recruits: bool
    first_numbers: bool
    q: bool
    q_changes: bool
    scale: bool
    steepness: bool


@dataclass(frozen=True)
class Removals:
    """The kept catch of a fleet, or its dead discards."""

    at_age: Floats
    total: Floats
    weight: Floats
    emphasis: float
    cv: Floats
    sample_size: Floats


@dataclass(frozen=True)
class FleetInput:
    blocks: Integers  # by year, counted from 1
    ages: list[int]
    release_mortality: float
    released: Floats
    kept: Removals
    discards: Removals
    first_F: float
    first_F_penalty: Penalty
    F_changes: Penalty
    is_directed: bool


@dataclass(frozen=True)
class IndexInput:
    total_in_weight: bool
    ages_in_weight: bool
    weight: Floats
    month: float
    fleet: int  # whose selectivity it takes, counted from 1; its own if that is less
    curve: Curve
    ages: list[int]
    fits_ages: bool
    is_used: bool
    rows: Floats  # year, value, CV, each age and sample size
    emphasis: float
    q: float
    q_penalty: Penalty
    q_changes: Penalty


@dataclass(frozen=True, kw_only=True)
class AsapFile:
    years: Integers
    ages: Integers
    M: Floats
    maturity_is_fecundity: bool
    before_spawning: float
    maturity: Floats
    catch_weight: Floats
    spawning_weight: Floats
    stock_weight: Floats
    blocks: list[Curve]
    fleets: list[FleetInput]
    indices: list[IndexInput]
    F_ages: list[int]
    F_weighting: int
    estimates: Phases
    recruitment_cv: Floats
    recruitment_weight: float
    first_numbers: Floats
    first_numbers_penalty: Penalty
    toward_equilibrium: bool
    scale: float
    scale_is_R0: bool
    scale_penalty: Penalty
    steepness: float
    steepness_penalty: Penalty
    max_F: float
    ignores_guesses: bool
    projects: bool
    projection: Floats  # by year: year, recruits, rule, target and multiplier of undirected F
    names: list[str]


def read_asap(file: Words) -> AsapFile:
    file.check_version()
    Y = file.whole("the number of years", range(2, 1000))
    first = file.whole("the first year", range(9000))
    A = file.whole("the number of ages", range(2, 200))
    G = file.whole("the number of fleets", range(1, 101))
    B = file.whole("the number of selectivity blocks", range(1, 1000))
    S = file.whole("the number of indices", range(200))
    each_age = range(1, A + 1)

    def age_ranges(count: int, what: str) -> list[list[int]]:
        low, high = (
            file.wholes(count, f"the {x} age of {what}", each_age) for x in ("first", "last")
        )
        if (low > high).any():
            raise file.fault(f"the last age of {what} is below the first")
        return [[int(a), int(b)] for a, b in zip(low, high, strict=True)]

    def curves(forms: Integers, what: str) -> list[Curve]:
        return [
            Curve(int(form), file.table(A + _CURVE_ROWS, 4, f"the selectivity of {what} {i}"))
            for i, form in enumerate(forms, 1)
        ]

    def penalties(count: int, what: str) -> list[Penalty]:
        weights = file.numbers(count, f"the lambda of {what}", NON_NEGATIVE)
        return list(map(Penalty, weights, file.numbers(count, f"the CV of {what}")))

    M = file.table(Y, A, "natural mortality", NON_NEGATIVE)
    is_fecundity = file.flag("the fecundity option")
    before_spawning = file.number("the share of the year before spawning", SHARE)
    maturity = file.table(Y, A, "maturity", NON_NEGATIVE)
    tables = range(1, file.whole("the number of weight tables", range(1, 1000)) + 1)
    weights = {i: file.table(Y, A, f"weight table {i}", NON_NEGATIVE) for i in tables}
    weight = [weights[i] for i in file.wholes(2 * G + 4, "a pointer to a weight table", tables)]

    block_of = [file.wholes(Y, f"a block of fleet {g + 1}", range(1, B + 1)) for g in range(G)]
    blocks = curves(file.wholes(B, "the form of a selectivity block", _FORMS), "block")
    fleet_ages, (F_ages,) = age_ranges(G, "a fleet"), age_ranges(1, "reported F")
    F_weighting = file.whole("the weighting of reported F", (1, 2, 3))
    file.whole("the switch for likelihood constants")
    release_mortality = file.numbers(G, "the release mortality", SHARE)
    removals = [
        [file.table(Y, A + 1, f"the {kind} of fleet {g + 1}") for g in range(G)]
        for kind in ("catch", "discards")
    ]
    released = [file.table(Y, A, f"the share released by fleet {g + 1}", SHARE) for g in range(G)]

    total_unit, age_unit = (
        file.wholes(S, f"the unit of an index's {x}", range(3)) for x in ("total", "ages")
    )
    index_weight = file.wholes(S, "an index's pointer to a weight table", tables)
    month = file.numbers(S, "the month of an index", (-1, 13))
    fleet_of = file.wholes(S, "the fleet whose selectivity an index takes", range(-1000, G + 1))
    forms = file.wholes(S, "the form of an index's selectivity", _FORMS)
    index_ages = age_ranges(S, "an index")
    fits_ages = file.wholes(S, "the switch for an index's ages", (0, 1))
    is_used = file.wholes(S, "the switch for using an index", (0, 1))
    index_curves = curves(forms, "index")
    observed = [file.table(Y, A + 4, f"the data of index {i + 1}") for i in range(S)]

    estimates = Phases(
        *(file.whole(f"the phase of {x.replace('_', ' ')}") > 0 for x in Phases._fields)
    )
    recruitment_cv = file.numbers(Y, "the recruitment CV")
    emphasis = file.numbers(S, "the lambda of an index", NON_NEGATIVE)
    lambdas = [file.numbers(G, f"the lambda of {x}", NON_NEGATIVE) for x in ("catch", "discards")]
    cvs = [file.table(Y, G, f"the CV of {x}") for x in ("catch", "discards")]
    sizes = [file.table(Y, G, f"the sample size of {x}") for x in ("catch", "discards")]
    first_F_penalty, F_changes = penalties(G, "the first F"), penalties(G, "changes in F")
    (numbers_penalty,) = penalties(1, "first-year numbers")
    recruitment_weight = file.number("the lambda of recruitment", NON_NEGATIVE)
    q_penalty, q_changes = penalties(S, "catchability"), penalties(S, "changes in catchability")
    (steepness_penalty,) = penalties(1, "steepness")
    (scale_penalty,) = penalties(1, "the unfished stock")

    toward = file.whole("the flag for first-year numbers", (1, 2))
    first_numbers = file.numbers(A, "the first-year numbers", NON_NEGATIVE)
    first_F = file.numbers(G, "the first F", NON_NEGATIVE)
    q = file.numbers(S, "the start value of catchability", NON_NEGATIVE)
    scale_is_R0 = file.flag("the stock-recruit flag")
    scale = file.number("the start value of the unfished stock", NON_NEGATIVE)
    steepness = file.number("the start value of steepness", SHARE)
    max_F = file.number("the largest F", NON_NEGATIVE)
    ignores_guesses = file.flag("the switch for ignoring start values")
    projects = file.flag("the switch for projections")
    directed = file.wholes(G, "the flag of a directed fleet", (0, 1))
    last = file.whole("the last year of projection", range(first + Y - 1, first + Y + 1000))
    projection = file.table(last - first - Y + 1, 5, "the projection")
    file.numbers(9, "the settings for MCMC and output")
    if file.number(f"the check value {_CHECK_VALUE}") != _CHECK_VALUE:
        raise file.fault(f"the check value {_CHECK_VALUE} should come here")

    def removed(k: int, g: int) -> Removals:
        table = removals[k][g]
        return Removals(
            table[:, :-1],
            table[:, -1],
            weight[2 * g + k],
            lambdas[k][g],
            cvs[k][:, g],
            sizes[k][:, g],
        )

    fleets = [
        FleetInput(
            block_of[g], fleet_ages[g], release_mortality[g], released[g], removed(0, g),
            removed(1, g), first_F[g], first_F_penalty[g], F_changes[g], directed[g] == 1,
        )
        for g in range(G)
    ]  # fmt: skip
    indices = [
        IndexInput(
            total_unit[i] == 1, age_unit[i] == 1, weights[index_weight[i]], month[i], fleet_of[i],
            index_curves[i], index_ages[i], fits_ages[i] == 1, is_used[i] == 1, observed[i],
            emphasis[i], q[i], q_penalty[i], q_changes[i],
        )
        for i in range(S)
    ]  # fmt: skip
    return AsapFile(
        years=first + np.arange(Y), ages=np.arange(1, A + 1), M=M,
        maturity_is_fecundity=is_fecundity, before_spawning=before_spawning, maturity=maturity,
        catch_weight=weight[-4], spawning_weight=weight[-2], stock_weight=weight[-1],
        blocks=blocks, fleets=fleets, indices=indices, F_ages=F_ages, F_weighting=F_weighting,
        estimates=estimates, recruitment_cv=recruitment_cv, recruitment_weight=recruitment_weight,
        first_numbers=first_numbers, first_numbers_penalty=numbers_penalty,
        toward_equilibrium=toward == 1, scale=scale, scale_is_R0=scale_is_R0,
        scale_penalty=scale_penalty, steepness=steepness, steepness_penalty=steepness_penalty,
        max_F=max_F, ignores_guesses=ignores_guesses, projects=projects, projection=projection,
        names=file.names_after(),
    )  # fmt: skip
