"""The `bayesfish` command. Exit status: 0 done, 2 bad input, 3 not converged, 1 other failure."""

import atexit
import errno
import gc
import importlib
import os
import pkgutil
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import bayesfish
from bayesfish.cli import commands
from bayesfish.cli.terminal import complain
from bayesfish.cores import use_idle_cores
from bayesfish.errors import InputError
from bayesfish.wrapping import line_width, wrapped

_INTERRUPTED = 130


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        """Typer prints its own errors, on one line however long."""
        try:
            return super().invoke(ctx)
        except Exception as error:
            # By its method: the class is Click's in some versions of Typer, and private in others.
            if hasattr(error, "format_message") and "\n" not in (words := error.format_message()):
                lines = wrapped(f"Error: {words}", line_width(sys.stderr), hang=2)
                error.format_message = lambda: "\n".join(lines).removeprefix("Error: ")
            raise


def _version(asked: bool) -> None:
    if asked:
        print(f"bayesfish {bayesfish.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian fish stock assessment. Start with: bayesfish run whiting"""


def make_app() -> typer.Typer:
    app = typer.Typer(
        cls=_Commands,
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    # The chains take the cores. An idle BLAS pool would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.filterwarnings("ignore", "Input warning")  # each command prints these itself
    if arguments is None:  # a process of its own
        # Importing PyMC makes a million lasting objects. Sweeping them again and again, and once
        # more at exit, costs over a second.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        use_idle_cores()
    try:
        make_app()(args=arguments, prog_name="bayesfish")
    except InputError as error:
        count = len(error.faults)
        complain(f"{count} faults in the input:" if count > 1 else "Error:", *error.faults)
        sys.exit(2)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        mend = "Free some space, or choose another --out folder." if full else "Check the path."
        where = f"{error.filename}: " if error.filename and not full else ""
        complain(
            "Error:", f"{where}{error.strerror or error}. {mend} Earlier results are untouched."
        )
        sys.exit(1)
    except MemoryError:
        complain("Error:", "Out of memory. Ask for fewer draws. Earlier results are untouched.")
        sys.exit(1)
    except (KeyboardInterrupt, SystemExit) as stop:
        # Once a command has begun, Typer answers Ctrl-C with this status.
        if isinstance(stop, SystemExit) and stop.code != _INTERRUPTED:
            raise
        complain("Interrupted. Results already written are whole.")
        sys.exit(_INTERRUPTED)
