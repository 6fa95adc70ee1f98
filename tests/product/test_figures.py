"""The body of the report shows the numbers that it says it does."""

import lzma
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import QUICK, ROOT, age_stock, logistic_stock, production_stocks, seasonal_stock
from support.family_stocks import STOCKS

import bayesfish
from bayesfish.cli.outputs import write_fit_files
from bayesfish.families.protocol import family_of
from bayesfish.inference.density import Density
from bayesfish.inference.groups import by_chain, expanded
from bayesfish.inference.model import start_values
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Chart
from bayesfish.reporting import arviz_charts, compositions, data_coverage, parameters
from bayesfish.reporting.arviz_charts import Variable
from bayesfish.reporting.data_fits import data_fits
from bayesfish.results.fit import Fit

NAME = "_$x_{1$ <b>"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Whiting, as an earlier release kept it."""
    path = tmp_path_factory.mktemp("whiting") / "fit.nc"
    packed = ROOT / "tests/compatibility/format-1/whiting/fit.nc.xz"
    path.write_bytes(lzma.decompress(packed.read_bytes()))
    return bayesfish.open_fit(path)


@pytest.fixture(scope="module")
def whiting(stored):
    """The same draws, with all that now follows from them."""
    free = {name: stored.draws[name].to_numpy() for name in stored.run["sampled"]}
    model, tree = bayesfish.build_model(stored.assessment), stored.tree.copy()
    draws = expanded(stored.assessment, model, free, stored.draws.sizes["sample"])
    tree["posterior"] = by_chain(draws, stored.posterior.sizes["chain"])
    return replace(stored, tree=tree)


def titled(*sections):
    return {
        x.title: x
        for each in sections
        for x in each.items
        if hasattr(x, "title") and type(x) is not str
    }


def own_items(fit):
    return titled(*family_of(fit.assessment).sections(fit.assessment, fit.draws))


def words(axes):
    return [x.get_text() for x in (*axes.texts, *axes.get_xticklabels(), *axes.get_yticklabels())]


@cache
def brief_fit(**fixed):
    priors = {"initial_depletion": 1, "process_sd": 0, "extra_sd_i1": 0.2, "q_i1": 0.01} | fixed
    changes = QUICK | {f"priors.{name}": value for name, value in priors.items()}
    with pytest.warns(UserWarning):
        return bayesfish.fit(production_stocks.by_catch(changes), progress=False)


@pytest.mark.parametrize("stock", [age_stock, seasonal_stock])
def test_results_at_age_add_nothing_to_the_sampled_density(stock):
    assessment = stock.template()
    model = bayesfish.build_model(assessment)
    density = Density(model, start_values(assessment))
    density.values_per_draw()  # which records every result
    again = density.weighted(lambda _: 0.0).tape
    assert len(again.kernels) == len(density.tape.kernels)
    assert again.workspace.size <= density.tape.workspace.size + 2


def test_at_age_csv_adds_up_to_the_trajectories(whiting, tmp_path):
    assert {whiting.posterior[f"{x}_at_age"].dtype for x in ("numbers", "F")} == {np.dtype("f4")}
    write_fit_files(whiting, tmp_path)
    table = pd.read_csv(tmp_path / "at_age.csv")
    assert ",".join(table) == "quantity,year,age,unit,mean,lower,median,upper"
    assert dict(zip(table["quantity"], table["unit"], strict=True)) == {
        "numbers": "millions",
        "F": "per year",
    }
    numbers = table.query("quantity == 'numbers'").pivot(index="year", columns="age", values="mean")
    biomass = whiting.draws["biomass"].mean("sample").to_series()
    assert list(numbers.index) == list(biomass.index)
    assert_allclose((numbers * whiting.assessment.design.weight).sum(axis=1), biomass, rtol=1e-5)
    assert set(whiting.trajectories().query("quantity == 'SPR'")["unit"]) == {"ratio"}


def test_a_fit_without_results_at_age_leaves_only_those_out(stored, whiting, tmp_path):
    write_fit_files(stored, tmp_path)
    assert not (tmp_path / "at_age.csv").exists()
    lacking = set(own_items(whiting)) - set(own_items(stored))
    assert {"Numbers at age", "F at age"} <= lacking
    assert all(title.startswith(("Numbers at age", "F at age")) for title in lacking)


def test_the_figures_at_age_show_the_medians(whiting):
    items = own_items(whiting)
    axes = plots.figure_of(items["F at age"]).axes[0]
    assert_allclose(axes.images[0].get_array(), np.median(whiting.draws["F_at_age"], axis=0).T)
    assert "14+" in words(axes)
    cells = items["Numbers at age (millions)"].cells.set_index("Year")
    recruits = whiting.draws["recruitment"].sel(stock_year=1982).median().item()
    assert float(cells.loc["1982", "Age 2"].replace(",", "")) == pytest.approx(recruits, rel=0.005)


def test_biology_is_in_kilograms_whatever_the_units_of_the_stock():
    simulation = age_stock.simulated({"numbers_unit": "millions"})
    draws = simulation.truth.expand_dims(sample=2)
    sections = family_of(simulation.assessment).sections(simulation.assessment, draws)
    weight, maturity, M = plots.figure_of(titled(*sections)["Biology at age"]).axes
    assert_allclose(weight.lines[0].get_ydata(), age_stock.WEIGHT)
    assert_allclose(maturity.lines[0].get_ydata(), 100 * age_stock.MATURITY)
    assert_allclose(M.lines[0].get_ydata(), age_stock.TRUTH["M"])


def test_recruitment_deviations_are_about_the_expected_median(whiting):
    draws = whiting.draws
    plain = draws["log_recruitment"] - (np.log(draws["R0"]) - draws["sigma_R"] ** 2 / 2)
    axes = plots.figure_of(own_items(whiting)["Recruitment deviations"]).axes[0]
    assert_allclose(axes.lines[-1].get_ydata(), plain.median("sample"))


def test_coverage_has_each_source_in_its_years(stored):
    found = {(x.kind, x.name): x.sizes for x in data_coverage.sources(stored.assessment)}
    assert list(found["index", "survey"].index) == [1977, 1980, 1983, 1986]
    assert found["composition", "US fishery 1965-69"].round().to_dict() == dict.fromkeys(
        range(1965, 1970), 400
    )
    assert_allclose(found["catch", "US"], stored.assessment.design.fleets[0].catch)


@pytest.mark.parametrize("family", STOCKS)
def test_coverage_misses_no_observation(family):
    assessment = STOCKS[family]()
    found = data_coverage.sources(assessment)
    for data in assessment.design.datasets:
        assert any(x.kind == data.role and set(data.years) <= set(x.sizes.index) for x in found)


def test_the_fleets_catches_add_up_to_the_catch(stored):
    table = data_coverage.catch_by_fleet(stored)
    assert list(table) == ["US", "Canada"]
    assert_allclose(table.sum(axis=1), stored.draws["catch"].mean("sample"))


def test_fleets_that_the_model_adds_together_are_shown_in_its_unit():
    tonnes = {"file": "catch", "column": "value", "unit": "t"}
    fleets = [{"name": NAME, "catch": tonnes}, {"name": "b", "catch": tonnes | {"unit": "kt"}}]
    assessment = logistic_stock.small([10.0, 30, 20], fleet=fleets)
    posterior = xr.Dataset(coords={"chain": [0], "draw": [0]})
    fit = Fit(assessment, xr.DataTree.from_dict({"posterior": posterior}), {})
    assert_allclose(data_coverage.catch_by_fleet(fit), [[0.01, 10], [0.03, 30], [0.02, 20]])
    items = titled(data_coverage.data_section(fit))
    for title in ("Data by year", "Catch by fleet"):
        assert "_$x_{1$ &lt;b&gt;" in plots.svg_of(items[title])


def test_composition_panels_have_axes_sample_sizes_and_plus_groups(stored):
    items = titled(data_fits(stored))
    tiles = plots.figure_of(items["Composition: US fishery"]).axes[0]
    theta = stored.draws["theta_US_fishery"].median().item()
    effective = (1 + 400 * theta) / (1 + theta)
    assert (tiles.get_xlabel(), tiles.get_ylabel()) == ("Age (years)", "Share (%)")
    assert {"1978", "7+", "2-3", "14+", f"n 400, eff. {effective:.0f}"} <= set(words(tiles))
    # The ticks measure the bars.
    data = stored.assessment.design.samples[0].data
    ticks = dict(
        zip(words(tiles)[-len(tiles.get_yticks()) :][::-1], tiles.get_yticks()[::-1], strict=True)
    )
    pooled = tiles.collections[2].get_paths()[0].vertices[:, 1].max()
    assert 50 * pooled / ticks["50"] == pytest.approx(100 * data.values[0, 5] / 400)
    summed = plots.figure_of(items["Compositions over all years"]).axes[0]
    heights = [path.vertices[:, 1].max() for path in summed.collections[0].get_paths()]
    assert_allclose(heights, 100 * data.values.sum(axis=0) / 4400)
    assert f"n 4,400, eff. {11 * effective:,.0f}" in words(summed)


def test_a_multinomial_has_no_effective_size(stored):
    data = replace(stored.assessment.design.samples[0].data, theta="theta_absent")
    assert compositions.sample_sizes(stored, data)[1] is None


@pytest.mark.parametrize("plus_group", [True, False])
def test_a_seasonal_stocks_last_age_is_a_plus_group_only_if_the_model_has_one(plus_group):
    design = seasonal_stock.template({"population.plus_group": plus_group}).design
    data = next(x for x in design.datasets if x.bins and x.bins[-1] == design.layout.ages[-1])
    assert data.bin_labels[-1] == f"{data.bins[-1]}{'+' * plus_group}"


def test_an_index_that_declares_no_unit_is_not_shown_in_the_stocks():
    figure = plots.figure_of(titled(data_fits(brief_fit(r=0.4)))["Fits to series"])
    assert figure.axes[0].get_ylabel() == "index units"


def test_a_prior_panels_axis_is_in_the_parameters_own_values(stored):
    chart = next(x for x in parameters.priors_and_posteriors(stored).items if type(x) is Chart)
    axes = plots.figure_of(chart).axes[0]
    x, height = axes.patches[1].get_xy().T
    low, high = stored.draws["R0"].quantile([0.1, 0.9]).to_numpy()
    assert low < x[height.argmax()] < high
    assert axes.get_xscale() == "log"
    assert [float(x.replace(",", "")) for x in words(axes)[:2]] == list(axes.get_xticks()[:2])


@pytest.mark.parametrize(
    ("low", "high"), [(0.9, 1.1), (1e-12, 1e12), (0.3, 2), (0.21, 1.9), (3e-9, 7e-8), (1.1e5, 9e8)]
)
def test_a_narrow_axis_has_two_to_four_round_values(low, high):
    values = marks.round_values(low, high, logged=True)
    assert 2 <= len(values) <= 4
    assert all(low <= x <= high and len(marks.short(x)) < 8 for x in values)


@pytest.mark.parametrize(("fixed", "paired"), [({"r": 0.4}, False), ({}, True)])
@pytest.mark.validate
def test_arviz_plots_of_one_or_two_parameters_leave_pyplot_alone(fixed, paired):
    fit = brief_fit(**fixed)
    items = titled(data_fits(fit), parameters.sampler_diagnostics(fit))
    assert ("The most correlated parameters" in items) == paired
    for title in ("Ranks", "Energy", "Predictive checks"):
        assert plots.figure_of(items[title]).axes[0].has_data()
    assert sys.modules["matplotlib.pyplot"].get_fignums() == []


def test_pairs_are_the_most_correlated_and_keep_a_divergence_that_thinning_would_drop():
    a, b, c = np.random.default_rng(1).standard_normal((3, 2, 1000))
    draws = {"other": b, NAME: a, "fixed": 0 * a, "its mirror": np.exp(-a + 0.1 * c)}
    diverging = np.zeros(a.shape, dtype=bool)
    diverging[1, 3] = True
    (chart,) = arviz_charts.pairs([Variable(k, "", x) for k, x in draws.items()], diverging)
    axes = plots.figure_of(chart).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == (NAME, "its mirror")
    assert len(axes.collections[0].get_offsets()) < 300
    assert_allclose(axes.collections[1].get_offsets(), [[a[1, 3], draws["its mirror"][1, 3]]])
    assert "_$x_{1$ &lt;b&gt;" in plots.svg_of(chart)


def test_ranks_show_a_chain_that_lies_apart_and_survive_one_that_is_stuck():
    draws = np.random.default_rng(1).standard_normal((4, 400))
    apart, stuck = draws + np.arange(4)[:, None], 0 * draws + np.arange(4)[:, None]
    (chart,) = arviz_charts.ranks([Variable(NAME, "", x) for x in (draws, apart, stuck)])
    p = [axes.texts[0].get_text() for axes in plots.figure_of(chart).axes]
    assert p[0].startswith("p = ")
    assert p[1:] == ["p < 0.01"] * 2
    assert "_$x_{1$ &lt;b&gt;" in plots.svg_of(chart)


def test_energy_is_not_measured_across_jumps_between_peaks():
    fit, rng = brief_fit(), np.random.default_rng(0)
    tree = fit.tree.copy(deep=True)
    stats = tree["sample_stats"]
    peak = (rng.uniform(size=stats["energy"].shape) < 0.3) * 1
    stats["peak"] = stats["energy"].copy(data=peak)
    stats["energy"] = stats["energy"] + 1000 * peak
    chart = titled(parameters.sampler_diagnostics(replace(fit, tree=tree)))["Energy"]
    assert "largest peak" in chart.caption
    assert np.ptp(plots.figure_of(chart).axes[1].get_xlim()) < 100
