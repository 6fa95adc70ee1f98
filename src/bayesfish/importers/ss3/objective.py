"""Terms of SS3's objective and report that both translations treat alike."""

from itertools import groupby

from bayesfish.errors import spans
from bayesfish.families.age.settings.population import YearClasses
from bayesfish.importers.drafting import draft
from bayesfish.importers.ss3.files.control import NO_CURVE
from bayesfish.importers.ss3.translation import Translation

_PENALTIES = {13: "crash penalty", 17: "ballpark F penalty", 18: "initial regime penalty"}
_NO_ADJUSTMENT = -3


def note_penalties(model: Translation) -> None:
    starter, control, note = model.folder.starter, model.control, model.note
    if starter.soft_bounds:
        note("SS3's weak soft bounds on selectivity parameters are not applied.")
    if not starter.estimates:
        note(
            "The starter file turns estimation off. Parameters with a positive phase are estimated."
        )
    if control.fishing.has_ballpark:
        note("SS3's penalty toward a ballpark F is not applied.")
    if not control.keeps_log_sd:
        note("Likelihoods keep their log sd terms, which this SS3 model leaves out.")
    for component, name in _PENALTIES.items():
        if (value := control.emphasis(component)) != 1:
            note(f"SS3's {name} (lambda {value:g}) has no match here.")


def note_reporting(model: Translation) -> None:
    starter, note = model.folder.starter, model.note
    basis, share = starter.depletion_basis
    if basis and (basis, share) != (1, 1):
        note(f"SS3's own measure of depletion (basis {basis:g}, times {share:g}) is not reported.")
    if starter.F_units != 5:
        where = (
            "the plain mean over SS3's ages" if starter.F_ages else "that of the most fished age"
        )
        note(
            f"F is an instantaneous rate, {where}. SS3 reports F in another way "
            f"(units {starter.F_units})."
        )
    if starter.F_basis:
        note(
            f"F is reported as it is, where SS3 scales or averages it (basis {starter.F_basis:g})."
        )


def F_ages(model: Translation) -> list[int] | None:
    top, ages = max(model.data.oldest - 2, 0), model.folder.starter.F_ages
    return sorted(age if 0 <= age <= top else top for age in ages) if ages else None


def held_classes(model: Translation, first: int) -> list[YearClasses]:
    """Those from `first` to the last year whose deviations SS3 does not estimate."""
    recruitment, note = model.control.recruitment, model.note
    held = sorted(set(range(first, model.data.years.stop)) - set(recruitment.estimated_years))
    if recruitment.estimated_years:
        note(
            "Each estimated year class has the full bias adjustment, as in SS3's MCMC: the ramp is "
            "for its posterior mode only. Recruitment deviations have no bounds."
        )
    if recruitment.estimated_years and recruitment.ramp_height == _NO_ADJUSTMENT:
        note("SS3 has no bias adjustment here, so its R0 is a median and ours a mean.")
    if not recruitment.late.estimated:
        note("Forecast recruitment varies here. SS3 holds its deviations fixed.")
    # SS3's MCMC lowers every late class by the bias adjustment, even one that it holds.
    late = [year for year in held if year in recruitment.late.years and recruitment.estimated_years]
    late = late if recruitment.curve != NO_CURVE else []
    others = [year for year in held if year not in late]
    if others:
        note(f"As in SS3, the year classes of {spans(others)} are held at their expected size.")
    if late:
        note(
            f"As in SS3's MCMC, the year classes of {spans(late)} are held at their median size. "
            "At its mode they are at the mean, which `held = true` gives."
        )
    if held:
        note("Without `year_classes` they would vary, which widens intervals and can move medians.")
    runs = (
        [year for _, year in run]
        for _, run in groupby(enumerate(others), key=lambda pair: pair[1] - pair[0])
    )
    found = [draft(YearClasses, years=[run[0], run[-1]], held=True) for run in runs]
    return found + ([draft(YearClasses, years=[late[0], late[-1]], held="median")] if late else [])
