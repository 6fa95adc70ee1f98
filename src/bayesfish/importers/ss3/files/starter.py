"""starter.ss, which names the other files."""

from dataclasses import dataclass

from bayesfish.importers.ss3.files.reader import Reader

_EVERY_PHASE = 10**6


@dataclass(frozen=True)
class Starter:
    name: str
    data_file: str
    control_file: str
    uses_par: bool
    soft_bounds: bool
    last_phase: int
    retrospective: int
    summary_age: int
    depletion_basis: tuple[float, float]  # SS3's code, and a multiplier
    F_units: int
    F_ages: list[int] | None
    F_basis: float
    is_330: bool
    keeps_curve: bool  # in benchmarks whose biology is not the first year's

    @property
    def estimates(self) -> bool:
        return self.last_phase != _EVERY_PHASE


def read_starter(file: Reader) -> Starter:
    data, control = file.word("the data file's name"), file.word("the control file's name")
    uses_par = file.flag("the source of initial values")
    file.number("the display detail")
    if file.whole("the report detail") == 3:
        while file.number("the list of reports") != -999:
            pass
    file.numbers(4, "the output switches")
    soft_bounds = file.flag("the soft bounds switch")
    file.number("the number of bootstrap files")
    last_phase = file.whole("the last phase")
    file.numbers(5, "the MCMC, jitter and reporting settings")
    file.numbers(file.whole("the number of extra reporting years"), "the reporting years")
    file.number("the convergence criterion")
    retrospective, summary_age = file.whole("the retrospective year"), file.whole("the summary age")
    basis, share, _spr = file.numbers(3, "the bases of depletion and SPR")
    F_units = file.whole("the units of F", range(6))
    F_ages = file.wholes(2, "the ages of mean F") if F_units >= 4 else None
    F_basis, rest = file.number("the basis of F"), file.rest()
    ends = [i for i, word in enumerate(rest) if word.startswith("3.3")]
    return Starter(
        file.name,
        data,
        control,
        uses_par,
        soft_bounds,
        last_phase if last_phase > 0 else _EVERY_PHASE,
        retrospective,
        summary_age,
        (basis, share),
        F_units,
        F_ages,
        F_basis,
        is_330=bool(ends),
        keeps_curve=ends[:1] == [4] and rest[3].startswith("1"),
    )
