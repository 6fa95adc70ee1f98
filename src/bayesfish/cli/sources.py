"""Telling a stored fit from an assessment, for commands that take either."""

from pathlib import Path


def stored_fit_folder(source: str) -> Path | None:
    """The folder of the fit that `source` names, or None if it names an assessment."""
    path = Path(source)
    if (path / "fit.nc").is_file():
        return path
    return path.parent if path.suffix == ".nc" else None
