"""The years and the recruitment that stochastic reference points rest on."""

from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Integers
from bayesfish.errors import Faults, spans
from bayesfish.families.age.design import AgeDesign
from bayesfish.inputs.reference_points import ReferencePoints

_RECENT_YEARS = 5
_FEWEST_CLASSES = 5


@dataclass(frozen=True)
class ReferenceYears:
    """Positions among the modelled years. Those of `recruitment` have parents among them too."""

    biology: Integers
    selectivity: Integers
    recruitment: Integers
    curve: str

    @classmethod
    def of(cls, design: AgeDesign, settings: ReferencePoints) -> "ReferenceYears":
        years, own = design.years, design.settings.population.curve.follows_stock
        recent = [years[-1] - _RECENT_YEARS + 1, years[-1]]
        fished = np.any([fleet.catch != 0 for fleet in design.fleets], axis=0)

        estimated = ~design.settings.population.held(years) & (years >= years[0] + design.ages[0])

        def rows(span: list[int], usable: np.ndarray | bool = True) -> Integers:
            return np.flatnonzero((years >= span[0]) & (years <= span[1]) & usable)

        return cls(
            rows(settings.biology_years or recent),
            rows(settings.selectivity_years or recent, fished),
            rows(settings.recruitment_years or [0, years[-1]], estimated),
            settings.recruitment or ("assessment" if own else "break_at_Blim"),
        )


def _check_means(design: AgeDesign, faults: Faults) -> None:
    key, years = "population.reference_years", design.years
    if (chosen := design.settings.population.reference_years) is None:
        return
    if design.zones is not None:
        faults.at_key(key, "it cannot be used with zones. Remove it.")
    fished = years[np.any([fleet.catch != 0 for fleet in design.fleets], axis=0)]
    for name, usable, what in (("biology", years, "a year"), ("selectivity", fished, "a catch")):
        if (span := getattr(chosen, name)) and not (
            (usable >= span[0]) & (usable <= span[1])
        ).any():
            faults.at_key(f"{key}.{name}", f"give years that hold {what} within {spans(years)}.")


def check_reference_points(design: AgeDesign, faults: Faults) -> None:
    _check_means(design, faults)
    if (settings := design.settings.reference_points) is None:
        return
    chosen, key, years = ReferenceYears.of(design, settings), "reference_points", design.years
    for name, rows, fewest, what in (
        ("biology_years", chosen.biology, 1, "a year"),
        ("selectivity_years", chosen.selectivity, 1, "a year with catch"),
        ("recruitment_years", chosen.recruitment, _FEWEST_CLASSES, "five year classes spawned"),
    ):
        given = getattr(settings, name)
        if len(rows) < fewest:
            faults.at_key(f"{key}.{name}", f"give years that hold {what} within {spans(years)}.")
        elif given and (given[0] < years[0] or given[1] > years[-1]):
            faults.warn(f"{key}.{name}: only {spans(years[rows])} can be used.")
    if chosen.curve == "assessment" and not design.settings.population.curve.follows_stock:
        problem = 'the assessment\'s recruitment never falls with the stock. Use "break_at_Blim".'
        faults.at_key(f"{key}.recruitment", problem)
    if design.confined:
        faults.at_key(key, "these cannot be found for fleets confined to zones. Remove the table.")
    if design.ages[0] == 0 and design.fecundity[chosen.biology, 0].any():
        faults.at_key(key, "age 0 cannot spawn itself. Make its maturity 0.")
