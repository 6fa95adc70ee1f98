"""Priors against posteriors, and the sampler's diagnostics."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.inputs.priors import Fixed
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Chart, Item, Listing, Section
from bayesfish.reporting import arviz_charts
from bayesfish.results.convergence import MAX_R_HAT, MIN_ESS
from bayesfish.results.fit import Fit
from bayesfish.results.summaries import by_sample, scalars

_ACROSS, _TILES_A_CHART = 4, 32


def priors_and_posteriors(fit: Fit) -> Section:
    assessment, summary = fit.assessment, fit.summary().set_index("quantity")
    prior = {
        name: x.to_numpy()
        for name, _, _, x in scalars(assessment, by_sample(fit.tree["prior"].to_dataset()))
    }
    parameters = {each.name: each for each in assessment.design.parameters}
    tiles, rows = [], []
    for name, label, unit, values in scalars(assessment, fit.draws):
        stem, _, element = name.partition("[")
        if stem not in parameters:
            continue
        chosen, stats = assessment.priors[stem], summary.loc[name]
        posterior = text.interval(stats["lower"], stats["median"], stats["upper"])
        narrowed = "\N{EN DASH}"
        if not isinstance(chosen, Fixed):
            scale = np.log if parameters[stem].support[0] >= 0 else np.asarray
            with np.errstate(all="ignore"):
                pair = scale(prior[name]), scale(values.to_numpy())
            widths = [np.ptp(np.quantile(each[np.isfinite(each)], [0.05, 0.95])) for each in pair]
            narrowed = f"{widths[1] / widths[0]:.2f}"
            if not element:
                tiles.append((label + (f" ({unit})" if unit else ""), *pair, scale is np.log))
        described = chosen.describe() + (f". {chosen.reason}" if chosen.reason else "")
        rows.append((label + (f" ({unit})" if unit else ""), name, described, posterior, narrowed))
    columns = [
        "Parameter",
        "Name",
        "Prior, and why",
        "Posterior median (95% interval)",
        "Width left (ratio)",
    ]
    caption = (
        "Width left is the posterior's 90% width over the prior's, on the log scale where values "
        "are positive. Near 0 the data decide; near 1 the prior does."
    )
    table = Listing("Parameters", caption, pd.DataFrame(rows, columns=columns), len(rows) > 12)
    return Section("Priors and posteriors", [*_density_charts(tiles), table])


def _density_charts(tiles: list[tuple[str, Floats, Floats, bool]]) -> Iterator[Chart]:
    caption = (
        "Grey is the prior and blue the posterior, each scaled to the same height. The axis of a "
        "positive parameter is logarithmic, and a far wider prior runs off its ends."
    )
    for part, shown in plots.in_parts(tiles, _TILES_A_CHART, _ACROSS):
        rows = math.ceil(len(shown) / _ACROSS)

        def draw(figure: Figure, shown: list = shown, rows: int = rows) -> None:
            # Placed by hand: a layout engine would take longer than all the drawing.
            figure.set_layout_engine(None)
            for i, (label, prior, posterior, logged) in enumerate(shown):
                left, floor = (i % _ACROSS + 0.07) / _ACROSS, 1 - (i // _ACROSS + 0.78) / rows
                axes = figure.add_axes((left, floor, 0.84 / _ACROSS, 0.4 / rows), ylim=(0, 1.03))
                low, high = _span(prior, posterior)
                x = (np.exp if logged else np.asarray)(np.linspace(low, high, 80))
                marks.narrow(axes, "x", x[0], x[-1], logged=logged)
                for draws, colour in ((prior, plots.GREY + "59"), (posterior, plots.BLUE + "99")):
                    heights = [0, *_density(draws, low, high), 0]
                    axes.fill([x[0], *x, x[-1]], heights, color=colour, linewidth=0)
                axes.set_title(plots.wrapped(label, 31), size=7, weight="normal", pad=2)
                axes.tick_params(labelsize=7, length=2.5, pad=1.5)
                axes.yaxis.set_visible(False)
                axes.spines["left"].set_visible(False)

        yield Chart(f"What the data changed{part}", caption, draw, 1.1 * rows)


def _span(prior: Floats, posterior: Floats) -> tuple[float, float]:
    """All of the posterior, and as much of the prior as leaves the posterior visible."""
    low, high = np.quantile(posterior[np.isfinite(posterior)], [0.002, 0.998])
    if low == high:  # a chain that never moved
        low, high = low - 0.5, high + 0.5
    wide, reach = np.quantile(prior[np.isfinite(prior)], [0.01, 0.99]), 4 * (high - low)
    return float(np.clip(wide[0], low - reach, low)), float(np.clip(wide[1], high, high + reach))


def _density(draws: Floats, low: float, high: float) -> Floats:
    counts = np.histogram(draws, 80, (low, high + 1e-12))[0].astype(float)
    inside = draws[(draws >= low) & (draws <= high)]
    if len(inside) < 2:
        return np.zeros(80)
    smooth = gaussian_filter1d(
        counts, max(80 * inside.std() * len(inside) ** -0.2 / (high - low), 0.5)
    )
    return smooth / smooth.max()


def _energy(stats: xr.Dataset) -> Floats:
    """By chain. Peaks are sampled apart and then shuffled together, so only the largest counts."""
    energy = stats["energy"].to_numpy()
    if "peak" not in stats:
        return energy
    peak = stats["peak"].to_numpy().astype(int)
    within = peak == np.bincount(peak.ravel()).argmax()
    length = within.sum(axis=1).min()
    return np.array([chain[at][:length] for chain, at in zip(energy, within, strict=True)])


def sampler_diagnostics(fit: Fit) -> Section:
    if not fit.run["sampled"]:
        return Section("Sampler diagnostics", list(fit.run["sampler_steps"]))
    rule = (
        f"Converged means R-hat at most {MAX_R_HAT} and bulk and tail effective sample sizes of at "
        f"least {MIN_ESS} for every sampled value, with no divergence. ArviZ computes them."
    )
    items: list[Item] = [rule, *(f"Sampler: {step}" for step in fit.run["sampler_steps"])]
    labels = {
        name: (label, unit, x)
        for name, label, unit, x in scalars(fit.assessment, fit.posterior, fit.run["sampled"])
    }
    summary = fit.summary().dropna(subset="r_hat").sort_values("ess_bulk")
    stats = fit.tree["sample_stats"]
    energy = _energy(stats.to_dataset()) if "energy" in stats else None
    if energy is not None:
        bfmi = array_stats.bfmi(energy).min()
        items.append(
            f"The lowest energy BFMI of any chain is {bfmi:.2f}; below 0.3 would signal trouble."
        )
    if len(summary):
        slowest = [labels[name] for name in summary["quantity"][:4]]

        def draw(figure: Figure) -> None:
            for axes, (label, unit, values) in zip(
                plots.panels(figure, len(slowest)), slowest, strict=True
            ):
                step = max(1, values.sizes["draw"] // 250)
                axes.plot(
                    values["draw"][::step], values.to_numpy()[:, ::step].T, linewidth=0.4, alpha=0.8
                )
                plots.label(axes, "Draw (number)", unit or "No unit", label, from_zero=False)

        caption = (
            "The quantities that mixed most slowly, one colour a chain. The chains should overlap."
        )
        items.append(Chart("Traces", caption, draw, plots.grid_height(len(slowest), row=1.8)))
        variables = {
            name: arviz_charts.Variable(label, unit, x.to_numpy())
            for name, (label, unit, x) in labels.items()
        }
        items += arviz_charts.ranks([variables[name] for name in summary["quantity"][:4]])
        if energy is not None:
            note = "It shows only the largest peak." * ("peak" in stats)
            items += arviz_charts.energy(energy, note)
        estimated = {*fit.run["sampled"], *fit.assessment.priors}
        items += arviz_charts.pairs(
            [each for name, each in variables.items() if name.partition("[")[0] in estimated],
            stats["diverging"].to_numpy().astype(bool),
        )
        cells = pd.DataFrame(
            {
                "Quantity": [labels[name][0] for name in summary["quantity"]],
                "R-hat (ratio)": summary["r_hat"].map("{:.3f}".format).to_numpy(),
                "Bulk ESS (draws)": summary["ess_bulk"].map(text.number).to_numpy(),
                "Tail ESS (draws)": summary["ess_tail"].map(text.number).to_numpy(),
            }
        )
        items.append(Listing("Convergence by quantity", "Slowest first.", cells, collapsed=True))
    return Section("Sampler diagnostics", items)
