"""Stock Synthesis 3.30 models (Methot and Wetzel 2013).

`files` reads a folder. `ages` translates the models that the plain age model can express, and
`lengths` all others. The modules beside them serve both.
"""

from contextlib import suppress
from pathlib import Path

from bayesfish.errors import InputError
from bayesfish.importers.imported import Imported
from bayesfish.importers.ss3.ages import assessment as ages
from bayesfish.importers.ss3.ages.scope import NotPlain, is_plain
from bayesfish.importers.ss3.files.folder import read_folder
from bayesfish.importers.ss3.lengths import assessment as lengths
from bayesfish.importers.ss3.lengths.model import Model
from bayesfish.importers.ss3.prior_choice import set_priors
from bayesfish.importers.ss3.translation import Translation

__all__ = ["convert"]


def convert(source: Path, *, at_estimates: bool = False, weak_priors: bool = False) -> Imported:
    if at_estimates and weak_priors:
        raise InputError("--at-estimates fixes every parameter, so leave out --weak-priors.")
    folder = read_folder(source, at_estimates=at_estimates)
    notes = set_priors(folder, at_estimates=at_estimates, weak_priors=weak_priors)
    if not at_estimates and is_plain(folder):
        with suppress(NotPlain):
            return ages.translate(Translation(folder, notes))
    return lengths.translate(Model(folder, notes, at_estimates=at_estimates))
