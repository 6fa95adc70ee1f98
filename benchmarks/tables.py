"""The measured figures, as benchmarks.csv and benchmarks.md."""

import contextlib
import csv
import time

from benchmarks.targets import judged

_COLUMNS = ("part", "time", "table", "item", "measure", "value")
_TITLES = {
    "targets": "Targets",
    "sampling": "Sampling",
    "agreement": "Agreement with bayesfish",
    "stages": "Where bayesfish's sampling goes, in CPU seconds",
    "compiling": "Compiling",
    "gradients": "Gradients",
    "steps": "Whole steps",
    "lengths": "Gradients of Stock Synthesis assessments",
    "commands": "Command to report",
    "files": "Sizes of stored fits",
    "startup": "Start-up",
    "projection": "Projecting whiting",
    "peels": "Retrospective peels of whiting",
    "machine": "Machine",
}


class Results:
    """Saved as they come. Earlier rows stay, except those of the parts being measured again."""

    def __init__(self, folder, parts):
        folder.mkdir(parents=True, exist_ok=True)
        self.csv, self.markdown = folder / "benchmarks.csv", folder / "benchmarks.md"
        self.rows = []
        if self.csv.exists():
            with self.csv.open(newline="", encoding="utf-8") as file:
                self.rows = [row for row in [*csv.reader(file)][1:] if row[0] not in parts]

    def add(self, part, table, item, cells):
        now = time.strftime("%Y-%m-%d %H:%M")
        self.rows += [(part, now, table, item, name, value) for name, value in cells.items()]
        with self.csv.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([_COLUMNS, *self.rows])
        self.markdown.write_text(self.text(), encoding="utf-8")

    def text(self):
        figures = {}
        for _, _, table, item, name, value in self.rows:
            with contextlib.suppress(ValueError):
                value = value if name == "version" else float(value)
            figures.setdefault(table, {}).setdefault(item, {})[name] = value
        figures["targets"] = judged(figures)
        sections = (
            f"## {title}\n\n{_table(figures[name])}\n"
            for name, title in _TITLES.items()
            if figures.get(name)
        )
        return "\n".join(["# Benchmarks\n", *sections])


def _shown(name, value):
    if isinstance(value, str):
        return value
    if name == "R-hat":
        return f"{value:.3f}"
    if name == "log density":
        return f"{value:.0e}"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.{3 if value >= 1 else 2}g}"


def _table(items):
    names = {name: None for cells in items.values() for name, cell in cells.items() if cell != ""}
    names = sorted(names, key=lambda name: name == "note")
    lines = [["", *names], ["---"] * (len(names) + 1)]
    lines += [
        [item, *(_shown(name, cells.get(name, "")) for name in names)]
        for item, cells in items.items()
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
