"""`fit`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from bayesfish.api.shared import not_converged
from bayesfish.families.loading import as_assessment
from bayesfish.inference.fitting import fit_assessment
from bayesfish.inputs.design import Assessment
from bayesfish.progress import progress_bar
from bayesfish.results.fit import Fit

if TYPE_CHECKING:
    import pymc as pm


def fit(
    assessment: Assessment | str | Path,
    *,
    seed: int | None = None,
    model: "pm.Model | None" = None,
    progress: bool = True,
) -> Fit:
    """Sample the posterior, working toward convergence. Warns of problems and cautions.

    Args:
        assessment: From `load`, or the file or bundled name to load.
        seed: The same seed gives the same numbers. By default, `sampler.seed`.
        model: From `build_model(assessment)`, with terms of your own added.
        progress: Whether to show a progress bar.
    """
    with progress_bar(progress) as show:
        result = fit_assessment(as_assessment(assessment), seed=seed, model=model, progress=show)
    for words in (*not_converged(result), *result.run["cautions"]):
        warnings.warn(words, stacklevel=2)
    return result
