"""Priors against posteriors, and the sampler's diagnostics."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.exhibits import plots
from bayesfish.exhibits.content import Chart, Item, Listing, Section
from bayesfish.inputs.priors import Fixed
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
        "Grey is the prior and blue the posterior, each scaled to the same height. Numbers mark "
        "the ends of each axis, which is logarithmic for positive parameters."
    )
    for part, shown in plots.in_parts(tiles, _TILES_A_CHART, _ACROSS):
        rows = math.ceil(len(shown) / _ACROSS)

        def draw(figure: Figure, shown: list = shown, rows: int = rows) -> None:
            figure.set_layout_engine("none")
            axes = figure.add_axes((0.01, 0, 0.99, 1), xlim=(0, _ACROSS), ylim=(-rows, 0))
            axes.set_axis_off()
            for i, (label, prior, posterior, logged) in enumerate(shown):
                left, floor = i % _ACROSS, -(i // _ACROSS) - 0.83
                low, high = _span(prior, posterior)
                x = left + np.linspace(0, 0.9, 80)
                for draws, colour, alpha in (
                    (prior, plots.GREY, 0.35),
                    (posterior, plots.BLUE, 0.6),
                ):
                    axes.fill_between(
                        x,
                        floor,
                        floor + 0.42 * _density(draws, low, high),
                        color=colour,
                        alpha=alpha,
                        linewidth=0,
                    )
                axes.text(left, floor + 0.45, plots.wrapped(label, 31), size=7, va="bottom")
                for at, end, side in ((left, low, "left"), (left + 0.9, high, "right")):
                    axes.text(
                        at,
                        floor - 0.02,
                        text.number(math.exp(end) if logged else end, 2),
                        size=7,
                        va="top",
                        ha=side,
                    )

        yield Chart(f"What the data changed{part}", caption, draw, 1.1 * rows)


def _span(prior: Floats, posterior: Floats) -> tuple[float, float]:
    """All of the posterior, and as much of the prior as leaves the posterior visible."""
    low, high = np.quantile(posterior, [0.002, 0.998])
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


def sampler_diagnostics(fit: Fit) -> Section:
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
    if "energy" in fit.tree["sample_stats"]:
        bfmi = array_stats.bfmi(fit.tree["sample_stats"]["energy"].to_numpy()).min()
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
