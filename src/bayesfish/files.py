"""Writing outputs so that a failure leaves earlier ones whole."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from bayesfish.errors import InputError

_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_writable(folder: Path) -> None:
    """Fail before the work starts, not after it."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, not a folder. Choose another output folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} cannot be written to. Choose another output folder.")


@contextmanager
def staged(folder: Path, outdated: tuple[str, ...] = ()) -> Iterator[Path]:
    """Yield a scratch folder. Its files move into `folder` together once all are written.

    Files named in `outdated` are removed then, unless the block wrote new ones.
    """
    folder.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
    try:
        yield scratch
        written = sorted(path for path in scratch.rglob("*") if path.is_file())
        for path in written:
            with path.open("rb+") as file:
                os.fsync(file.fileno())
            target = folder / path.relative_to(scratch)
            if target.is_dir():
                raise InputError(f"{target} is a folder. Move it, or choose another output folder.")
            target.parent.mkdir(parents=True, exist_ok=True)
        with _uninterrupted():
            for name in outdated:
                if not (scratch / name).exists():
                    (folder / name).unlink(missing_ok=True)
            for path in written:
                path.replace(folder / path.relative_to(scratch))
            shutil.rmtree(scratch, ignore_errors=True)  # a signal that waits may end the process
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def spare_other_files(out: Path, written: tuple[str, ...], inputs: tuple[Path, ...]) -> None:
    """For commands that are not assessments."""
    if (out / "fit.nc").exists():
        raise InputError(f"{out} holds the results of an assessment. Choose another --out folder.")
    for path in inputs:
        if any((out / name).exists() and path.samefile(out / name) for name in written):
            raise InputError(
                f"{path} is an input, and would be replaced. Choose another --out folder."
            )


def refuse_to_replace(scratch: Path, folder: Path) -> None:
    """For files that users go on to edit: none staged may take the place of an existing one."""
    for path in sorted(scratch.rglob("*")):
        if path.is_file() and (target := folder / path.relative_to(scratch)).exists():
            raise InputError(f"{target} exists, and is left as it is. Choose another folder.")


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and requests to end, which would leave old and new files mixed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    numbers = [getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name)]
    previous = {x: signal.signal(x, lambda number, _: received.append(number)) for x in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        for number in dict.fromkeys(received):
            signal.raise_signal(number)


def csv_text(table: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would run as a formula starts with an apostrophe."""

    def as_text(cell: object) -> object:
        if not isinstance(cell, str) or not cell.lstrip(" ").startswith(_FORMULA_STARTS):
            return cell
        try:
            float(cell)
        except ValueError:
            return "'" + cell
        return cell

    safe = table.rename(columns=as_text)
    for i, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(i, table.iloc[:, i].map(as_text))
    return safe.to_csv(index=False, float_format="%.8g", lineterminator="\n")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    path.write_text(csv_text(table), encoding="utf-8")
