"""Indices that the fit misses by more than their stated error, and the data that pull against them.

An estimated extra sd widens until such an index looks well fitted, so its residuals hide this.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import chdtrc

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.checks import fit_parts
from bayesfish.inputs.design import DataSet
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart, Item, Listing
from bayesfish.results.fit import Fit

_UNLIKELY = 0.01
_GROUPS = 8  # of draws, from the best fit of the index to the worst
_FEWEST_DRAWS = 800  # fewer leave each group's mean too noisy to read
_MOST_CHARTS, _MOST_SOURCES = 2, 5


def _expected(fit: Fit, data: DataSet) -> Floats:
    return fit.draws[f"{data.name}_expected"].to_numpy()


def misses(fit: Fit, data: DataSet) -> Floats:
    """From the fitted median, in stated sds."""
    return np.log(data.values / np.median(_expected(fit, data), axis=0)) / data.stated_log_sd


def conflicting(fit: Fit) -> list[DataSet]:
    """The worst first. Student t errors expect large misses, and are not judged."""
    chances = {
        data: chdtrc(len(data.values), np.square(misses(fit, data)).sum())
        for data in fit_parts.fitted_data(fit.assessment)
        if data.stated_log_sd is not None
        and data.stated_log_sd.all()
        and data.degrees_of_freedom is None
    }
    return sorted((x for x in chances if chances[x] < _UNLIKELY), key=chances.__getitem__)


def pulls(fit: Fit, data: DataSet) -> pd.DataFrame:
    """Each other source's mean log likelihood, in groups of draws by their misfit of this index."""
    misfit = np.sqrt(np.square(np.log(data.values / _expected(fit, data))).mean(axis=1))
    sources = fit_parts.log_likelihoods(fit)
    sources.pop(fit_parts.data_label(data), None)
    groups = np.array_split(np.argsort(misfit), _GROUPS)
    means = pd.DataFrame(
        {name: [values[each].mean() for each in groups] for name, values in sources.items()},
        [np.median(misfit[each]) for each in groups],
    )
    return means - means.iloc[0]


def conflict_items(fit: Fit) -> Iterator[Item]:
    if not (found := conflicting(fit)):
        return
    caption = (
        f"With the stated error alone, misses this large have a chance under {_UNLIKELY:.0%}. "
        "Either that error is too small, or the index disagrees with the other data or the model. "
        "An estimated extra sd takes up the difference, which lowers the weight of the index, so "
        "compare a fit in which that sd is fixed."
    )
    cells = pd.DataFrame(_row(fit, data) for data in found)
    yield Listing("Indices missed by more than their stated error", caption, cells)
    if "log_likelihood" in fit.tree.children and fit.draws.sizes["sample"] >= _FEWEST_DRAWS:
        yield from (_chart(fit, data) for data in found[:_MOST_CHARTS])


def _row(fit: Fit, data: DataSet) -> dict[str, str]:
    scores = misses(fit, data)
    worst, stated = int(np.abs(scores).argmax()), np.asarray(data.stated_log_sd)
    return {
        "Index": data.label,
        "Values": str(len(scores)),
        "Stated log sd": text.number(np.sqrt(np.mean(stated**2)), 2),
        "Root mean square log miss": text.number(np.sqrt(np.mean((scores * stated) ** 2)), 2),
        "Worst year": str(data.years[worst]),
        "Observed": text.number(data.values[worst]),
        "Fitted": text.number(np.median(_expected(fit, data)[:, worst])),
        "Miss (stated sds)": f"{scores[worst]:+.1f}",
    }


def _chart(fit: Fit, data: DataSet) -> Chart:
    others = pulls(fit, data)
    shown = others.abs().max().nlargest(_MOST_SOURCES).index
    spread = np.exp(1.96 * np.asarray(data.stated_log_sd))

    def draw(figure: Figure) -> None:
        left, *right = grid = plots.panels(figure, 1 + bool(len(shown)))
        plots.band(left, data.years, _expected(fit, data), plots.GREY)
        left.vlines(data.years, data.values / spread, data.values * spread, color=plots.INK)
        left.plot(data.years, data.values, "o", color=plots.INK)
        plots.label(left, "Year", data.unit, "At its stated error")
        for axes in right:
            axes.axhline(0, color=plots.GREY, linewidth=0.7)
            for i, name in enumerate(shown):
                axes.plot(others[name], marker="o", label=name, **plots.line_style(i))
            x, y = "Root mean square log miss of the index", "Gain in log likelihood"
            plots.label(axes, x, y, "What other data gain as it is missed", from_zero=False)
        plots.legend(figure, grid)

    caption = (
        "Observations with 95% intervals of their stated error, over the fitted median and its 50% "
        "and 95% intervals."
    )
    caption += (
        " On the right the draws are grouped by how far they miss this index. Data whose line "
        "rises fit better where the index fits worse, and so pull against it; a gain of 2 is clear."
    ) * bool(len(shown))
    return Chart(f"Conflict with an index: {data.label}", caption, draw, 3.2)
