"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Column

from bayesfish.text import printable
from bayesfish.wrapping import line_width, wrapped


@contextmanager
def progress_bar(shown: bool = True) -> Iterator[Callable[[str, float], None]]:
    """Yield a function of the stage and the share done. In a log, each stage gets one line."""
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    live = shown and (console.is_terminal or console.is_jupyter)
    columns = (
        # A long stage wraps, and leaves room for the bar.
        TextColumn("{task.description}", markup=False, table_column=Column()),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, transient=True, disable=not live) as bar:
        task = bar.add_task("", total=1)

        def show(stage: str, share: float) -> None:
            if shown and not live and printable(stage) != bar.tasks[0].description:
                lines = wrapped(printable(stage), line_width(sys.stderr), hang=2)
                console.print("\n".join(lines), soft_wrap=True)
            bar.update(task, description=printable(stage), completed=min(share, 0.999))

        yield show
