"""starter.ss, which names the other files."""

from dataclasses import dataclass

from bayesfish.errors import InputError
from bayesfish.importers.ss3.reader import Reader


@dataclass(frozen=True)
class Starter:
    data_file: str
    control_file: str
    last_phase: int
    F_ages: list[int] | None


def read_starter(file: Reader) -> Starter:
    note = file.findings.note
    data, control = file.word("the data file's name"), file.word("the control file's name")
    if file.flag("the source of initial values"):
        note(
            "CHECK: the starter file takes values from SS3's .par file, which is not read. Fixed "
            "parameters have the values of the control file: import control.ss_new if they differ."
        )
    file.number("the display detail")
    if file.whole("the report detail", range(4)) == 3:
        while file.number("the list of reports") != -999:
            pass
    file.numbers(4, "the output switches")
    if file.flag("the soft bounds switch"):
        note("SS3's weak soft bounds on selectivity parameters are not applied.")
    file.number("the number of bootstrap files")
    last_phase = file.whole("the last phase")
    if last_phase <= 0:
        last_phase = 10**6
        note(
            "The starter file turns estimation off. Parameters with a positive phase are estimated."
        )
    file.numbers(5, "the MCMC, jitter and reporting settings")
    file.numbers(file.count("the number of extra reporting years"), "the reporting years")
    file.number("the convergence criterion")
    if file.whole("the retrospective year"):
        file.refuse("a retrospective year", "Set it to 0: `bayesfish diagnose` makes the peels.")
    if (summary_age := file.number("the first age of summary biomass")) > 0:
        note(f"`biomass` counts every age, where SS3's summary starts at age {summary_age:g}.")
    basis, share, _spr = file.numbers(3, "the bases of depletion and SPR")
    if basis and (basis, share) != (1, 1):
        note(f"SS3's own measure of depletion (basis {basis:g}, times {share:g}) is not reported.")
    F_units, F_ages = file.whole("the units of F", range(6)), None
    if F_units >= 4:
        F_ages = [file.count("the ages of mean F") for _ in range(2)]
    if F_units != 5:
        where = "the plain mean over SS3's ages" if F_ages else "that of the most fished age"
        note(
            f"F is an instantaneous rate, {where}. SS3 reports F in another way (units {F_units})."
        )
    if basis := file.number("the basis of F"):
        note(f"F is reported as it is, where SS3 scales or averages it (basis {basis:g}).")
    if not any(word.startswith("3.3") for word in file.rest()):
        raise InputError(
            f"{file.name}: it does not end with 3.30, so the model is of another version of SS3. "
            "Convert a 3.24 model with ss_trans first."
        )
    return Starter(data, control, last_phase, F_ages)
