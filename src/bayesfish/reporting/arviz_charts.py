"""ArviZ's own plots, drawn on the report's axes so that pyplot never holds a figure.

ArviZ sees only made-up variable names. Titles are set here, where users' names stay text.
"""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import rankdata

from bayesfish.arrays import Flags, Floats
from bayesfish.checks.fit_parts import observed_and_replicates
from bayesfish.inputs.design import DataSet
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Chart
from bayesfish.results.fit import Fit

_SAMPLE = ("chain", "draw")
_RANKED_A_CHAIN, _POINTS, _DIVERGENCES, _REPLICATES = 100, 250, 100, 1000
_PAIRS, _SOURCES_A_CHART = 3, 9
_FEWEST_DRAWS, _FEWEST_OBSERVATIONS = 8, 5
_LEVEL = 0.99
_NO_LABELS = {"title": False, "xlabel": False}


class Variable(NamedTuple):
    label: str
    unit: str
    draws: Floats  # chain, draw


def _arviz() -> Any:
    import arviz_plots  # it imports pyplot, which only a report should wait for

    return arviz_plots


@contextmanager
def _quietly() -> Iterator[None]:
    """ArviZ's warnings are for someone who chose its arguments."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def _plot_collection(
    figure: Figure, data: xr.Dataset, grid: Sequence[Axes], **aesthetics: Any
) -> Any:
    """A PlotCollection with an axes for each variable."""
    places = xr.Dataset({name: _held(axes) for name, axes in zip(data, grid, strict=True)})
    layout = xr.DataTree.from_dict({"/": xr.Dataset({"figure": _held(figure)}), "plot": places})
    return _arviz().PlotCollection(data, layout, backend="matplotlib", **aesthetics)


def _held(artist: Any) -> np.ndarray:
    return np.array(artist, dtype=object)


def _thinning(count: int, most: int) -> slice:
    return slice(None, None, -(-count // most))


def ranks(variables: Sequence[Variable]) -> Iterator[Chart]:
    variables = [each for each in variables if np.isfinite(each.draws).all()]
    chains, count = variables[0].draws.shape if variables else (0, 0)
    if chains < 2 or count < _FEWEST_DRAWS:
        return
    kept = _thinning(count, _RANKED_A_CHAIN)
    named = {f"v{i}": (_SAMPLE, each.draws[:, kept]) for i, each in enumerate(variables)}
    data = xr.Dataset(named, {"chain": range(chains)})

    @_quietly()
    def draw(figure: Figure) -> None:
        grid = plots.panels(figure, len(variables), 4, sharey=True)
        by_chain = {"color": ["chain"], "overlay": ["chain"]}
        visuals = {"ecdf_lines": {"width": 0.9}, "remove_axis": False}
        _arviz().plot_rank(
            data, sample_dims=_SAMPLE, envelope_prob=_LEVEL, visuals=_NO_LABELS | visuals,
            plot_collection=_plot_collection(figure, data, grid, aes=by_chain),
        )  # fmt: skip
        for axes, each in zip(grid, variables, strict=True):
            _label_excess(axes, "Rank (share of draws)", each.label, grid[0], 84 // len(grid))

    caption = (
        "ArviZ's rank plots of the same quantities, one colour a chain. Chains that agree wander "
        "about zero. Under p = 0.01 they differ by more than chance, and black points show where. "
        f"They use {data.sizes['draw']} evenly spaced draws a chain."
    )
    yield Chart("Ranks", caption, draw, 2.3)


def _label_excess(axes: Axes, x: str, title: str, first: Axes, width: int) -> None:
    plots.label(axes, x, "ECDF difference" if axes is first else "", from_zero=False)
    axes.set_title(plots.wrapped(title, width), size=8.5)
    axes.set_xticks([0, 0.5, 1])
    for p_value in axes.texts:
        words = p_value.get_text().partition("(")[0].replace("=0.00", " < 0.01").replace("=", " = ")
        p_value.set(text=words, fontsize=8, x=0.02)


def energy(by_chain: Floats, note: str) -> Iterator[Chart]:
    if by_chain.shape[1] < _FEWEST_DRAWS or not np.isfinite(by_chain).all():
        return
    stats = xr.Dataset({"energy": (_SAMPLE, by_chain)}, {"chain": range(len(by_chain))})

    @_quietly()
    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2, width_ratios=[1, 3])
        columns = {"column": ["bfmi", "energy"]}
        layout = xr.Dataset({"figure": _held(figure), "plot": ("column", [left, right])}, columns)
        kinds = {"energy": ["marginal", "transition"]}
        shape = xr.Dataset({"Energy": (("column", "energy"), np.zeros((2, 2)))}, columns | kinds)
        collection = _arviz().PlotCollection(
            shape, xr.DataTree(layout), aes={"color": ["energy"]}, backend="matplotlib"
        )
        _arviz().plot_energy(
            xr.DataTree.from_dict({"sample_stats": stats}), sample_dims=_SAMPLE, kind="kde",
            plot_collection=collection, backend="matplotlib", stats={"dist": {"grid_len": 128}},
            visuals={"legend": False, "title": False, "ylabel": False, "remove_axis": False},
        )  # fmt: skip
        for i, name in enumerate(("Energy about its mean", "Change from draw to draw")):
            right.plot([], [], label=name, **plots.line_style(i))
        left.set(xlim=(0, max(1.2, left.get_xlim()[1])), ylim=(len(by_chain) - 0.5, -0.5))
        plots.label(left, "BFMI (ratio)", "Chain", from_zero=False)
        marks.classes(left.yaxis, range(len(by_chain)), [str(i + 1) for i in range(len(by_chain))])
        plots.label(right, "Energy (log density)", "Density")
        plots.legend(figure, [right])

    caption = (
        "ArviZ's energy plot. The two curves should be about as wide as each other; if the changes "
        "are far narrower, BFMI falls below the dashed line and the tails are explored slowly."
    )
    yield Chart("Energy", f"{caption} {note}".strip(), draw, 2.2)


def strongest_pairs(draws: Floats) -> list[tuple[int, int, float]]:
    """Columns and their rank correlation. None comes three times, or one scale would fill all."""
    correlations = np.corrcoef(rankdata(draws, axis=0), rowvar=False)
    first, second = np.triu_indices(draws.shape[1], 1)
    found, uses = [], Counter[int]()
    for at in np.argsort(-np.abs(correlations[first, second]), kind="stable"):
        i, j = int(first[at]), int(second[at])
        if uses[i] < 2 and uses[j] < 2:
            found.append((i, j, float(correlations[i, j])))
            uses.update((i, j))
        if len(found) == _PAIRS:
            break
    return found


def pairs(variables: Sequence[Variable], diverging: Flags) -> Iterator[Chart]:
    variables = [x for x in variables if np.isfinite(x.draws).all() and np.ptp(x.draws) > 0]
    if len(variables) < 2:
        return
    draws, diverging = np.column_stack([x.draws.ravel() for x in variables]), diverging.ravel()
    chosen, failed = strongest_pairs(draws), np.flatnonzero(diverging)
    marked = failed[_thinning(max(len(failed), 1), _DIVERGENCES)]
    kept = np.union1d(np.flatnonzero(~diverging)[_thinning(len(draws), _POINTS)], marked)

    @_quietly()
    def draw(figure: Figure) -> None:
        for axes, (i, j, r) in zip(plots.panels(figure, len(chosen), 3), chosen, strict=True):
            data = xr.Dataset({"x": ("draw", draws[kept, i]), "y": ("draw", draws[kept, j])})
            stats = xr.Dataset({"diverging": ("draw", diverging[kept])})
            visuals = {
                "scatter": {"size": 7, "color": plots.BLUE},
                "divergence": {"size": 16, "color": plots.VERMILION, "alpha": 1, "marker": "x"},
            }
            _arviz().plot_pair_focus(
                xr.DataTree.from_dict({"posterior": data, "sample_stats": stats}), "y",
                var_names=["x"], sample_dims=["draw"],
                plot_collection=_plot_collection(figure, data[["x"]], [axes]),
                visuals=visuals | {"xlabel": False, "ylabel": False},
            )  # fmt: skip
            for side, (label, unit, _) in (("x", variables[i]), ("y", variables[j])):
                values = data[side].to_numpy()
                logged = bool(values.max() > 6 * values.min() > 0)
                scaled = np.log(values) if logged else values
                margin = 0.05 * np.ptp(scaled) or 1.0
                ends = np.array([scaled.min() - margin, scaled.max() + margin])
                marks.narrow(axes, side, *(np.exp(ends) if logged else ends), logged=logged)
                words = plots.wrapped(label + (f" ({unit})" if unit else ""), 30)
                (axes.set_xlabel if side == "x" else axes.set_ylabel)(words, size=8)
            axes.set_title(f"Correlation {r:.2f}")
            axes.tick_params(labelsize=8)

    caption = (
        "ArviZ's pair plots of the parameters with the strongest rank correlations. Near 1 or -1, "
        f"a combination of the two is known far better than either. {len(kept):,} draws are shown. "
    )
    some = f"{len(marked)} of " * (len(marked) < len(failed))
    caption += (
        f"Crosses mark {some}the {len(failed):,} that diverged. Look at where they gather."
        if len(failed)
        else "No draw diverged."
    )
    yield Chart("The most correlated parameters", caption, draw, 2.7)


def predictive_checks(fit: Fit, datasets: Sequence[DataSet]) -> Iterator[Chart]:
    by_table: dict[str, list[DataSet]] = {}
    for data in datasets:
        by_table.setdefault(data.table, []).append(data)
    sources = []
    for group in by_table.values():
        observed, replicates = (
            np.concatenate(each, axis=-1)
            for each in zip(*(observed_and_replicates(fit, data) for data in group), strict=True)
        )
        replicates = replicates[np.isfinite(replicates).all(axis=1)]
        if len(observed) >= _FEWEST_OBSERVATIONS and len(replicates) >= _FEWEST_DRAWS:
            first = group[0]
            name = first.label.rpartition(", age")[0] + ", all ages" if group[1:] else first.label
            name += f": mean {first.bin_key}" * bool(first.bins)
            sources.append((name, observed, replicates[_thinning(len(replicates), _REPLICATES)]))
    caption = (
        "ArviZ's predictive check of each source with five or more observations. Each observation "
        "has a place among the model's replicates, from 0 (below all) to 1, and the places should "
        "be even, with the line near zero. Under p = 0.01, points mark where they are not. A hump "
        "or a trough is bias, and up and then down is more scatter than the model expects. Down "
        "and then up is less: a sound model shows that too, even with a small p, where its yearly "
        "values can follow the data. The command bayesfish diagnose tests observations left out."
    )
    for part, shown in plots.in_parts(sources, _SOURCES_A_CHART, 3):
        columns = 4 if len(shown) in (4, 7, 8) else 3

        @_quietly()
        def draw(figure: Figure, shown: list = shown, columns: int = columns) -> None:
            grid = plots.panels(figure, len(shown), columns)
            for axes, (name, observed, replicates) in zip(grid, shown, strict=True):
                groups = {
                    "observed_data": xr.Dataset({"y": ("observation", observed)}),
                    "posterior_predictive": xr.Dataset(
                        {"y": (("draw", "observation"), replicates)}
                    ),
                }
                visuals = {
                    "ylabel": False,
                    "suspicious_points": {"size": 12, "color": plots.VERMILION},
                }
                _arviz().plot_ppc_pit(
                    xr.DataTree.from_dict(groups), sample_dims=["draw"], envelope_prob=_LEVEL,
                    plot_collection=_plot_collection(figure, groups["observed_data"], [axes]),
                    visuals=_NO_LABELS | visuals,
                )  # fmt: skip
                first = grid[grid.index(axes) // columns * columns]
                _label_excess(axes, "Place (0 to 1)", name, first, 84 // columns)

        height = plots.grid_height(len(shown), columns, 1.85)
        yield Chart(f"Predictive checks{part}", caption, draw, height)
