"""A folder of SS3 files, as read."""

import re
from dataclasses import dataclass
from pathlib import Path

from bayesfish.errors import InputError
from bayesfish.importers.ss3.files import estimates
from bayesfish.importers.ss3.files.control import Control
from bayesfish.importers.ss3.files.control_reader import read_control
from bayesfish.importers.ss3.files.data import Data
from bayesfish.importers.ss3.files.data_reader import read_data
from bayesfish.importers.ss3.files.forecast import Forecast, read_forecast
from bayesfish.importers.ss3.files.reader import Reader
from bayesfish.importers.ss3.files.starter import Starter, read_starter
from bayesfish.importers.ss3.files.weights import Weights
from bayesfish.importers.text_files import files_in, others_in, title_of
from bayesfish.text import printable


@dataclass(eq=False)
class Folder:
    """`forecast` is the fault that stopped its reading, if one did."""

    title: str
    starter: Starter
    data: Data
    control: Control
    forecast: Forecast | InputError
    weights: Weights | None
    par_name: str | None  # if its values are in use
    spawning_output: dict[int, tuple[float, float]]
    recruits: dict[int, tuple[float, float]]
    release: int | None  # of the SS3 that wrote the summary
    latest_release: int | None  # that can have written the .par file
    unread: list[str]


class _Files:
    """Models are often made on Windows, so the case of a name is not trusted."""

    def __init__(self, source: Path) -> None:
        self.source, self.paths, self.read = source, files_in(source), list[Path]()

    def find(self, name: str) -> Path | None:
        name = re.split(r"[\\/]", name)[-1]
        found = [path for path in self.paths if path.name.lower() == name.lower()]
        path = min(found, key=lambda each: each.name != name, default=None)
        self.read += [path] if path else []
        return path

    def open(self, name: str) -> Reader:
        if (path := self.find(name)) is None:
            raise InputError(f"{self.source}: there is no {printable(name)}. Add it to the folder.")
        return Reader(path)

    def par(self, why: str) -> Path:
        """It is named after the program, which has had several names."""
        others = [path.name for path in self.paths if path.suffix.lower() == ".par"]
        for name in ("ss3.par", "ss.par", *(others if len(others) == 1 else [])):
            if path := self.find(name):
                return path
        raise InputError(f"{self.source}: there is no ss3.par or ss.par, {why}.")


def read_folder(source: Path, *, at_estimates: bool = False) -> Folder:
    files = _Files(source)
    starter = read_starter(files.open("starter.ss"))
    file = files.open(starter.data_file)
    try:
        data = read_data(file)
    except InputError:
        if starter.is_330:
            raise
        raise InputError(
            f"{starter.name}: it does not end with 3.30, so the model is of another version of "
            "SS3. Convert a 3.24 model with ss_trans first."
        ) from None
    forecast: Forecast | InputError
    try:
        forecast = read_forecast(files.open("forecast.ss"), data)
    except InputError as error:
        forecast = error
    years = forecast.years if isinstance(forecast, Forecast) else 1
    control = read_control(files.open(starter.control_file), data, starter.last_phase, years)
    weights = Weights(files.open("wtatage.ss"), data) if control.reads_weights else None
    par = None
    if at_estimates:
        par = files.par("which holds SS3's estimates. Run SS3 there, or leave out --at-estimates")
    elif starter.uses_par:
        par = files.par(f"from which {starter.name} takes values. Add it, or set that switch to 0")
    if par:
        estimates.apply_estimates(par, control)
    summary = files.find("ss_summary.sso")
    return Folder(
        title_of(source, "SS3 model"),
        starter,
        data,
        control,
        forecast,
        weights,
        par.name if par else None,
        estimates.by_year(summary, "SSB|SPB") if summary else {},
        estimates.by_year(summary, "Recr") if summary else {},
        estimates.release(summary) if summary else None,
        estimates.latest_release(par) if par else None,
        others_in(source, files.read),
    )
