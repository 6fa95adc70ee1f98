"""Errors that a user can mend."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# The source of a table that could not be read. Faults that follow from that are not repeated.
UNREAD = "<unread table>"


class InputError(ValueError):
    """Bad input. Each of `faults` names a file, row or key, and the mend."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class Faults:
    """Gathers faults and warnings, so that all are reported at once."""

    def __init__(self, source: str = "") -> None:
        self._source = source
        self.errors: list[str] = []
        self.warnings: list[str] = []

    def at_key(self, key: str, problem: str) -> None:
        self.add(f"{self._source}, key {key}: {problem}" if self._source else f"{key}: {problem}")

    def add(self, fault: str) -> None:
        if fault not in self.errors and not fault.startswith(UNREAD):
            self.errors.append(fault)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def include(self, other: "Faults") -> None:
        for fault in other.errors:
            self.add(fault)
        for warning in other.warnings:
            self.warn(warning)

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Record an InputError raised in the block, and go on after it."""
        try:
            yield
        except InputError as error:
            for fault in error.faults:
                self.add(fault)

    def raise_if_any(self) -> None:
        if self.errors:
            raise InputError(*self.errors)


def suggestion(wrong: object, valid: Iterable[object]) -> str:
    """The nearest valid name, or else the choices."""
    names = {str(name).lower(): str(name) for name in valid}
    if near := difflib.get_close_matches(str(wrong).lower(), names, n=1, cutoff=0.6):
        return f"Did you mean '{names[near[0]]}'?"
    if not names:
        return "There is none to choose from."
    shown = [f"'{name}'" for name in names.values()]
    return f"Use one of {', '.join(shown[:30])}{', ...' if len(shown) > 30 else ''}."


def spans(numbers: Iterable[int]) -> str:
    """Whole numbers as ranges: '1958-1965, 1970'."""
    runs: list[list[int]] = []
    for number in sorted({int(number) for number in numbers}):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join(str(low) if low == high else f"{low}-{high}" for low, high in runs)
