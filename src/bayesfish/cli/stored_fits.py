"""Stored fits as the source of a command, and the advice that goes with them."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

import typer

from bayesfish.cli.terminal import complain
from bayesfish.errors import InputError

if TYPE_CHECKING:
    from bayesfish.results.fit import Fit

Advice = Annotated[
    Path | None,
    typer.Option(
        metavar="TOML",
        help="Take policies, limits and other keys that need no refit from this file.",
    ),
]


def open_stored_fit(path: Path, out: Path | None) -> tuple["Fit", Path, Path]:
    """A stored fit, its folder, and the folder to write to."""
    from bayesfish.files import check_writable
    from bayesfish.results.fit import open_fit

    fit, home = open_fit(path), path if path.is_dir() else path.parent
    out = out or home
    check_writable(out)
    if out.resolve() != home.resolve() and (out / "fit.nc").exists():
        raise InputError(f"{out} holds another fit's results. Choose another --out folder.")
    return fit, home, out


def advice_keys(path: Path | None, fit: "Fit") -> dict[str, Any]:
    from bayesfish.advice.forecasting import ADVICE_DEFAULTS, ADVICE_KEYS
    from bayesfish.inputs.document import read_document

    if path is None:
        return {}
    document, fitted = read_document(path), fit.assessment.document
    if differ := [
        key for key in document if key not in ADVICE_KEYS and document[key] != fitted.get(key)
    ]:
        complain(
            "Warning:", f"{path}: changes to {', '.join(differ)} need a new fit, and are not used."
        )
    chosen = {key: document[key] for key in ADVICE_KEYS if key in document}
    if "model" in document:  # a whole assessment file, so what it leaves out is gone
        return ADVICE_DEFAULTS | chosen
    return chosen


class ForecastOptions(TypedDict):
    seed: int | None
    set: dict[str, Any]


def remembered_advice(home: Path) -> ForecastOptions:
    """The options of the latest forecast from the fit in `home`."""
    from bayesfish.cli.outputs import ADVICE

    if not (path := home / ADVICE).is_file():
        return {"seed": None, "set": {}}
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        return {
            "seed": None if stored["seed"] is None else abs(int(stored["seed"])),
            "set": dict(stored["set"]),
        }
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path}: this file is damaged. Delete it, and forecast again.") from None
