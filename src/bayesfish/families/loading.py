"""From an assessment file and its tables to a validated Assessment."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayesfish.errors import Faults, InputError, suggestion
from bayesfish.families.protocol import Family, family_named, family_names
from bayesfish.inputs.cross_checks import check_advice, check_simulations, resolve_priors
from bayesfish.inputs.decimal_years import with_timings
from bayesfish.inputs.design import Assessment, Design
from bayesfish.inputs.document import Document, locate, overridden, read_document
from bayesfish.inputs.other_estimates import read_other_estimates
from bayesfish.inputs.plausibility import warn_of_scales
from bayesfish.inputs.reading import read_table
from bayesfish.inputs.section import walk
from bayesfish.inputs.settings import FORMAT_VERSION, Scenario, Settings
from bayesfish.inputs.tables import Table, TableRef, Tables
from bayesfish.inputs.validation import sound_refs, validate


def load(
    source: str | Path | Mapping[str, Any],
    *,
    set: Mapping[str, Any] | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    alternative: str | None = None,
) -> Assessment:
    """Read and validate an assessment. An InputError lists every fault found.

    Args:
        source: A TOML file, the name of a bundled assessment, or such a file's content.
        set: Values for dotted keys, as in {"priors.M": 0.25}.
        tables: DataFrames to use in place of the files of these names.
        alternative: The name of an [[alternative]] to load in place of the base case.
    """
    reader = Reader(source, set or {}, frames := tables or {})
    loaded, document = reader.load(alternative), reader.document
    named = [text for _, text in walk([document, dict(loaded.document)]) if isinstance(text, str)]
    if unused := [name for name in frames if name not in named]:
        files = [ref.file for _, ref in walk(loaded.settings) if isinstance(ref, TableRef)]
        raise InputError(
            *(
                f"tables: no key uses the file '{name}'. {suggestion(name, files)}"
                for name in unused
            )
        )
    return loaded


class Reader:
    """Reads an assessment and its alternatives. A table that they share is read once."""

    def __init__(
        self,
        source: str | Path | Mapping[str, Any],
        changes: Mapping[str, Any],
        frames: Mapping[str, pd.DataFrame],
    ) -> None:
        if isinstance(source, Mapping):
            self.document, folder, label = overridden(dict(source), {}), Path(), "settings"
        else:
            path = locate(source)
            self.document, folder, label = read_document(path), path.parent, path.name
        self._folder, self._label, self._changes, self._frames = folder, label, changes, frames
        self._known: dict[tuple[type, str, str], tuple[Table, Faults]] = {}

    def load(self, alternative: str | None) -> Assessment:
        if alternative is not None:
            return self._varied(alternative, user_wins=True)
        loaded = self._read(overridden(self.document, self._changes), self._label)
        shown = [each.name for each in loaded.settings.alternative if each.in_report]
        return replace(loaded, alternatives={x: self._varied(x, user_wins=False) for x in shown})

    def _varied(self, name: str, *, user_wins: bool) -> Assessment:
        varied = _alternative(self.document, name, self._changes, self._label, user_wins=user_wins)
        return self._read(varied, f"{self._label}, alternative '{name}'")

    def _read(self, document: Document, label: str) -> Assessment:
        faults = Faults(label)

        def table(ref: TableRef) -> Table:
            key = type(ref), ref.key, repr(ref)
            found, own = self._known.get(key, (None, Faults(label)))
            try:
                found = found or read_table(ref, self._folder, self._frames, own)
            finally:
                faults.include(own)
            if not own.errors:
                self._known[key] = found, own
            return found

        return _assemble(document, table, faults)


def as_assessment(given: Assessment | str | Path | Mapping[str, Any]) -> Assessment:
    """For functions that take an assessment, or whatever `load` does."""
    if isinstance(given, Assessment):
        return given
    if not isinstance(given, str | Path | Mapping):
        raise InputError(
            f"An assessment is needed, not a {type(given).__name__}. Give what `load` returns, a "
            "TOML file, or a fit's `.assessment`."
        )
    return load(given)


def _alternative(
    document: Document, name: str, changes: Mapping[str, Any], label: str, *, user_wins: bool
) -> Document:
    """The user's changes, then the alternative's. Where both set a key, `user_wins` decides."""
    deferred = {}
    for key, value in changes.items():
        try:
            document = overridden(document, {key: value})
        except InputError:  # it may name an entry that only the alternative has
            deferred[key] = value
    faults = Faults(label)
    settings = validate(_family(document, faults).settings, document, faults)
    faults.raise_if_any()
    assert settings is not None
    known = {each.name: each.set for each in settings.alternative}
    if name not in known:
        raise InputError(f"{label}: no alternative '{name}'. {suggestion(name, known)}")
    kept = [key for key, value in known[name].items() if value != {}]
    for key, value in changes.items():
        if user_wins and any(f"{key}.".startswith(f"{each}.") for each in kept):
            deferred[key] = value
    title = {"title": f"{settings.title}: {name}"[:200], "alternative": []}
    return overridden(overridden(document, title | known[name]), deferred)


def rebuild(
    document: Mapping[str, Any], tables: Mapping[str, Table], label: str = "settings"
) -> Assessment:
    """An assessment from tables already read. No file is opened."""

    def stored(ref: TableRef) -> Table:
        if ref.key not in tables:
            raise InputError(f"{label}, key {ref.key}: this table was not read. Fit again with it.")
        return tables[ref.key]

    return _assemble(dict(document), stored, Faults(label))


def _assemble(document: Document, read: Callable[[TableRef], Table], faults: Faults) -> Assessment:
    family = _family(document, faults)
    settings = validate(family.settings, document, faults)
    if settings is None:
        for ref in sound_refs(family.settings, document):
            with faults.collect():
                read(ref)
        raise InputError(*faults.errors)
    refs = [(key, value) for key, value in walk(settings) if isinstance(value, TableRef)]
    tables: dict[str, Table] = {}
    for key, ref in refs:
        ref.place_at(key)
        with faults.collect():
            tables[key] = read(ref)
    settings, reader = with_timings(settings, tables, faults), Tables(tables, faults)
    with faults.collect():
        design = family.prepare(settings, reader)
        priors = resolve_priors(settings, design, faults)
        check_advice(settings.policy, settings.limit, design, faults)
        check_simulations(settings, design, faults)
        read_other_estimates(settings.other_estimate, design, reader)
    faults.raise_if_any()
    warn_of_scales(settings, design, tables, faults)
    warnings = tuple(faults.warnings)
    return Assessment(document, tables, settings, design, priors, warnings, units=reader.units)


def _family(document: Document, faults: Faults) -> Family[Settings, Design, Scenario]:
    version, name = document.get("format", FORMAT_VERSION), document.get("model")
    if isinstance(version, int) and version > FORMAT_VERSION:
        faults.at_key("format", f"format {version} is newer than this bayesfish reads. Upgrade.")
    elif name not in family_names():
        problem = "this key is required" if name is None else f"unknown model {name!r}"
        faults.at_key("model", f"{problem}. {suggestion(name or '', family_names())}")
    faults.raise_if_any()
    return family_named(str(name), document)
