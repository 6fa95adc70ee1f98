"""What follows a fit of the length form: its report, its checks and simulated data."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from support import length_stock
from support.length_stock import bell, table

import bayesfish
from bayesfish.checks import fit_parts, leave_source_out, residuals, retrospective
from bayesfish.checks.diagnosis import diagnose
from bayesfish.families.protocol import family_of
from bayesfish.inputs.display import tables_as_read
from bayesfish.plotting import plots
from bayesfish.reporting import status
from bayesfish.reporting.data_fits import data_fits
from bayesfish.results.residuals import predictive_draws, quantile_residuals

YEARS, SEXES = range(2013, 2021), ["female", "male"]
SEXED = {
    "population.sexes": 2,
    "population.other_spawning_biomass": {"file": "other"},
    "priors.Linf_male": 45.0,
    "fleet.net.retention": {"discard_mortality": "constant"},
    "time_varying.lsel_net_at50": {"blocks": [{"name": "late", "years": [2016, 2020]}]},
    "composition": [
        {"name": "market", "of": "net", "lengths": {"file": "lengths"}, "sample_size": 40.4},
        {"name": "key", "of": "net", "values": {"file": "ages"}, "sexes": "apart",
         "sample_size": 1.3},
    ],
}  # fmt: skip


@pytest.fixture(scope="module")
def fit():
    """Its data are a replicate of its own, so they fit."""
    tables = {
        "lengths": table(bell("length", 36, 9), year=YEARS, sex=SEXES, length=range(12, 68, 4)),
        "ages": table(1.0, year=YEARS, sex=SEXES, length=range(20, 48, 4), age=range(9)),
        "other": table(1000.0, year=[2001, 2021]),
    }
    made = length_stock.unsampled(length_stock.simple(SEXED, **tables), draws=100)
    for name, data in zip(("lengths", "ages"), made.assessment.design.datasets, strict=True):
        tables[name] = data.as_rows(predictive_draws(made, data)[0]).drop(columns="row")
    return replace(made, assessment=length_stock.simple(SEXED, **tables))


def drawn(*sections):
    items = (item for each in sections for item in each.items)
    return {x.title: x for x in items if hasattr(x, "draw")}


def test_the_curves_are_those_of_the_parameters(fit):
    draw = fit.draws.isel(sample=7)
    for kind, Linf in zip(SEXES, (60, 45), strict=True):
        mean = Linf * -np.expm1(-0.25 * (np.arange(12) - float(draw["t0"])))
        assert_allclose(draw["length_at_age"].sel(kind=kind)[0, :-1], mean)
    curves, x = draw["selected_at_length_net"], draw["length"].to_numpy()
    assert curves[curves.dims[0]].to_numpy().tolist() == ["2001-2015", "2016-2020"]
    for curve, at50 in zip(curves, draw["lsel_net_at50_by_year"][[0, -2]], strict=True):
        assert_allclose(
            curve[0], 1 / (1 + 19 ** ((float(at50) - x) / float(draw["lsel_net_width"])))
        )
    assert_allclose(draw["share_dying_net"], float(draw["dmort_net_level"]))
    assert_allclose(draw["M_at_age"], 0.3)


def test_a_mean_length_does_not_count_males_as_longer(fit):
    data = fit.assessment.design.datasets[0]
    counts = np.zeros(len(data.bins))
    counts[[0, len(data.edges)]] = 3, 1
    assert fit_parts.one_number_each(data, counts) == 14


def test_residuals_are_standard_where_sample_sizes_are_not_whole(fit):
    for data in fit.assessment.design.datasets:
        assert not data.in_whole_fish
        for scores in (quantile_residuals(fit, data), residuals.class_residuals(fit, data)):
            assert abs(np.nanmean(scores)) < 0.25
            assert np.nanstd(scores) == pytest.approx(1, abs=0.2)
    assert residuals.sample_residuals(fit, data).std() == pytest.approx(1, abs=0.2)


def test_figures_show_each_sex_and_the_mean_age_at_length(fit):
    charts, ages = drawn(data_fits(fit)), fit.assessment.design.datasets[1]
    assert len(plots.figure_of(charts["Lengths: market"]).axes) == 5
    axes = plots.figure_of(charts["Age at length: key"]).axes[0]
    (males,) = (line for line in axes.lines if line.get_label() == "male")
    chosen = ages.values[(ages.keys["sex"] == "male") & (ages.keys["length"] == 20)].sum(axis=0)
    assert males.get_xydata()[0] == pytest.approx([20, chosen @ np.arange(9) / chosen.sum()])
    own = drawn(*family_of(fit.assessment).sections(fit.assessment, fit.draws))
    shown = [each.get_ylabel() for each in plots.figure_of(own["Selectivity"]).axes]
    assert shown == ["Selectivity", "Selectivity", "Share kept", "Discards that die"]


def test_another_assessment_is_set_beside_ours(fit):
    ours = float(fit.draws["spawning_biomass"][:, -1].median())
    (words,) = status.beside_other(fit)
    assert f"{ours / 1000 - 1:+.2%} in 2021" in words
    axes = Figure().subplots()
    status.over_time(axes, fit, bayesfish.forecast(fit), fit.assessment.design.stock, "")
    (other,) = (line for line in axes.lines if line.get_label() == "The other assessment")
    assert other.get_xydata().tolist() == [[2001, 1000], [2021, 1000]]


def test_lengths_are_shown_across_a_table(fit):
    cells = {key: x for key, _, x in tables_as_read(fit.assessment)}["composition.market.lengths"]
    assert (list(cells)[:4], len(cells)) == (["year", "sex", "12", "16"], 16)


def test_eggs_and_large_fish_get_no_warning_of_scale():
    changes = {
        "population.eggs": "length_power", "priors.eggs_a": 0.5, "priors.eggs_b": 3.4,
        "limit": [{"name": "eggs", "level": 4e10}], "growth.bins.last": 300, "priors.Linf": 250.0,
        "priors.maturity_at50": 140.0,
    }  # fmt: skip
    assert length_stock.simple(changes).warnings == ()


@pytest.mark.parametrize(("size", "grade"), [(0.1, "not judged"), (1.0, "fail")])
def test_a_run_in_the_catch_fails_only_if_it_is_large(fit, monkeypatch, size, grade):
    assessment = length_stock.simple({"fleet.net.F": "estimated", "fleet.net.catch_log_sd": 0.1})
    catch = assessment.design.datasets[-1]
    monkeypatch.setattr(residuals, "sample_residuals", lambda *_: np.full(20, size))
    assert residuals._runs_verdict(fit, catch, [catch]).grade == grade


@pytest.mark.validate
def test_a_stock_with_every_part_is_simulated_stored_checked_and_reported(tmp_path):
    assessment = bayesfish.simulate(length_stock.full(), seed=2).assessment
    length_stock.unsampled(assessment).save(tmp_path / "fit.nc")
    fit = bayesfish.open_fit(tmp_path)
    page = bayesfish.report(fit, tmp_path / "report.html").read_text()
    for title in ("Biomass by area", "Weights: boxes", "Age at length: key", "Growth"):
        assert f"<h3>{title}</h3>" in page
    verdicts = diagnose(fit, ("predictive", "residuals", "loo", "sensitivity")).table()
    datasets = assessment.design.datasets
    assert (verdicts["check"] == "LOO").sum() == len(datasets)
    assert retrospective.peeled(assessment, 2007).design.years[-1] == 2007
    _, model = leave_source_out.without(assessment, "ages_key")
    assert len(model.observed_RVs) == len(datasets) - 1
