"""The report's methods say what was fitted. No sampler is run."""

import re
from dataclasses import replace
from functools import cache
from html import unescape

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from support import (
    age_stock,
    arena_stock,
    foodweb_stock,
    known_stocks,
    length_stock,
    logistic_stock,
    production_stocks,
    seasonal_stock,
    state_space_cases,
)
from support.length_variants import VARIANTS

import bayesfish
from bayesfish.families.protocol import family_of
from bayesfish.plotting.content import Bullets, Listing
from bayesfish.reporting.bibliography import WORKS, cited_in
from bayesfish.reporting.methods import methods_section
from bayesfish.reporting.page import page

STOCKS = {
    "age": age_stock.template,
    "state space": lambda changes=None: state_space_cases.stock(changes or {}),
    "lengths": length_stock.full,
    "seasonal": seasonal_stock.template,
    "catch": production_stocks.by_catch,
    "effort": production_stocks.by_effort,
    "logistic": lambda changes=None: bayesfish.load("anchovy", set=changes),
    "web": foodweb_stock.template,
    "arena": arena_stock.template,
}
SAMPLED = known_stocks.RUN | {
    "sampled": ["log_recruitment", *age_stock.TRUTH],
    "max_r_hat": 1.004,
    "min_ess_bulk": 1234.0,
    "min_ess_tail": 987.0,
    "divergences": 0,
    "extended_model": False,
    "versions": {"bayesfish": "0.0.1", "pymc": "5.4"},
}


def words_of(assessment):
    own = family_of(assessment).methods(assessment)
    return " ".join([*(x for each in own.paragraphs for x in each), *own.likelihoods.values()])


@cache
def usual(stock):
    return STOCKS[stock]()


def usual_words(stock):
    return words_of(usual(stock))


@cache
def known_fit():
    fit = known_stocks.fit_of(known_stocks.aged(), 6)
    return replace(fit, run=SAMPLED), bayesfish.forecast(fit)


def text_of(fit, forecast=None):
    items = methods_section(fit, forecast or known_fit()[1]).items
    return " ".join(each for each in items if isinstance(each, str))


@pytest.mark.parametrize("stock", STOCKS)
def test_each_likelihood_is_the_one_in_the_models_graph(stock):
    assessment = usual(stock)
    said = family_of(assessment).methods(assessment).likelihoods
    observed = bayesfish.build_model(assessment).observed_RVs
    assert observed and set(said) == {data.name for data in assessment.design.datasets}
    for rv in observed:
        form = re.split(r",| \(| with", said[rv.name])[0].removeprefix("Saturating ")
        form = re.sub(r"\W", "", form.replace("Student t in logs", "log student t")).lower()
        assert type(rv.owner.op).__name__.lower().removesuffix("rv") == form


@pytest.mark.parametrize(
    ("stock", "changes", "phrase"),
    [
        ("age", {"population.recruitment": "ricker"}, "a Ricker curve"),
        ("age", {"priors.M": 0.31}, "at all ages, and is fixed at 0.31."),
        ("age", {"priors.extra_sd_young": 0.05}, "0.25 plus an extra part that is fixed at 0.05"),
        ("age", {"population.initial_ages": "unfished"}, "are in a steady state with no fishing"),
        ("age", {"composition.line.likelihood": "logistic_normal"}, "Logistic-normal"),
        ("age", {"index.survey.degrees_of_freedom": 4}, "Student t in logs with 4 degrees"),
        ("age", {"fleet.trawl.catch_log_sd": 0.1}, "a true catch that is estimated"),
        (
            "age",
            {"time_varying.M": {"deviations": "ar1", "deviation_years": [1995, 1999]}},
            "“Natural mortality” varies in time, with AR(1) deviations in 1995-1999.",
        ),
        (
            "age",
            {"fleet.trawl.selectivity.blocks": [{"name": "late", "years": [1996, 1998]}]},
            "“trawl”, selectivity at age is logistic, with another curve for 1996-1998.",
        ),
        ("state space", {"population.survival_error": "ar1_years"}, "AR(1) across years"),
        ("state space", {"fleet.trawl.F_correlation": "equal"}, "equally correlated"),
        ("state space", {"fleet.trawl.error_correlation": "free"}, "freely correlated"),
        ("lengths", {"priors.steepness": 0.6}, "with steepness fixed at 0.6."),
        ("seasonal", {"priors.sigma_q": 0.1}, "by year, whose log sd is fixed at 0.1."),
        ("catch", {"population.shape": "fox"}, "(Fox 1970)"),
        ("catch", {"priors.process_sd": 0}, "There is no process error."),
        ("logistic", {"time_varying.recruitment": {"deviations": "ar1"}}, "lognormal and AR(1)"),
        ("web", {"population.process_error": True}, "the sd of process error is estimated"),
        ("arena", {"population.process_error": ["cod"]}, "For “cod”, the sd of process error"),
    ],
)
def test_the_text_changes_with_the_model(stock, changes, phrase):
    assert phrase not in usual_words(stock)
    assert phrase in words_of(STOCKS[stock](changes))


def assert_whole(found):
    cited = re.findall(r"(?:\(|; )([A-Z][^();]* \d{4})(?=[;)])", " ".join(found))
    assert cited and set(cited_in(found)) == {WORKS[each] for each in cited}
    assert not re.search(r"None|\bnan\b|\{|  |\.\.", " ".join(found))


def test_every_citation_has_its_reference():
    assert_whole([*map(usual_words, STOCKS), text_of(known_fit()[0])])


@pytest.mark.validate
def test_every_variant_is_described():
    stocks = [state_space_cases.stock(each) for each in state_space_cases.CASES.values()]
    stocks += [bayesfish.load(x, tables=tables) for x, tables in (f() for f in VARIANTS.values())]
    assert_whole([words_of(each) for each in stocks])


def test_the_data_table_has_years_and_weights():
    simulation = age_stock.simulated({"index.young.emphasis": 0, "composition.line.emphasis": 0.25})
    fit = replace(known_stocks.fit_of(simulation), run=SAMPLED)
    items = methods_section(fit, known_fit()[1]).items
    (table,) = (each.cells for each in items if isinstance(each, Listing))
    assert list(table["Weight (ratio)"]) == ["1", "0 (not fitted)", "1", "0.25", "1"]
    for (_, row), data in zip(table.iterrows(), fit.assessment.design.datasets, strict=True):
        ends = [[int(x) for x in span.split("-")] for span in row["Years"].split(", ")]
        assert [y for span in ends for y in range(span[0], span[-1] + 1)] == list(data.years)
        assert row["Observations"].startswith(f"{len(data.values)} ")


def test_the_counts_the_verdict_and_the_software_are_the_fits_own():
    fit, forecast = known_fit()
    text, years = text_of(fit), len(fit.assessment.design.years)
    # The truth has 14 names, one of them for four steps. F_initial is fixed.
    assert "Of the model's 18 parameters, 17 were estimated and 1 fixed" in text
    assert f"Another {years + 1} sampled values" in text
    assert "1 chain of 6 draws" in text and "R-hat was 1.004" in text and "size was 987" in text
    assert "The sampler converged." in text and "Meng" not in text and "extended" not in text
    assert "bayesfish 0.0.1" in text and "pymc 5.4" in text and "this report were made" in text
    notes, works = (x.lines for x in methods_section(fit, forecast).items if isinstance(x, Bullets))
    assert notes == fit.assessment.design.notes
    assert [work.split(",")[0] for work in works] == [
        "Abril-Pla", "Dorn", "Hoffman", "Thorson", "Vehtari",
    ]  # fmt: skip

    failed = text_of(replace(fit, run=SAMPLED | {"converged": False, "divergences": 7}))
    assert "transitions was 7. The sampler did not converge." in failed
    impossible = text_of(replace(fit, run=SAMPLED | {"converged": False, "catch_supplied": False}))
    assert "cannot supply the catch" in impossible and "converged" not in impossible
    tree = fit.tree.copy()
    tree["sample_stats"] = xr.Dataset({"peak": (("chain", "draw"), np.zeros((1, 6)))})
    assert "(Meng and Wong 1996)" in text_of(replace(fit, tree=tree))


def test_the_forecast_is_the_one_that_was_made():
    fit, last = known_fit()[0], int(known_fit()[0].assessment.design.years[-1])
    changes = {
        "forecast": {"years": 2, "interim_catch": [500]},
        "scenario": [{"name": "flat", "recruitment": "mean"}],
        "policy": [known_stocks.policy("constant_catch", catch=100)],
    }
    text = text_of(fit, bayesfish.forecast(fit, set=changes, seed=9))
    assert f"the policy “tried” in {last + 2}-{last + 3}" in text
    assert f"{last + 1} has a catch of 500 t" in text and "Recruitment is at its mean" in text
    assert "that of the forecast 9." in text


def test_a_fit_with_nothing_sampled_claims_no_sampler():
    names = [each.name for each in usual("catch").design.parameters]
    fixed = dict(zip(names, [0.4, 1000, 1, 0, 0.01, 0.1], strict=True))
    fit = bayesfish.fit(STOCKS["catch"]({"priors": fixed, "sampler.draws": 20}))
    text = text_of(fit, bayesfish.forecast(fit))
    assert "none was estimated and 6 fixed" in text and "Nothing was sampled" in text
    assert not re.search("No-U-Turn|R-hat|is estimated|posterior draws|latent", text)


def test_an_extension_is_owned_up_to_and_users_text_stays_text():
    name = "<b>{tows}</b> & Fox 1970"
    assessment = logistic_stock.small([10.0, 30, 20], [900.0, 700, 800])
    tables = {
        x: assessment.tables[key].frame
        for x, key in zip(("catch", "census"), assessment.tables, strict=True)
    }
    changes = {"fleet.seine.name": name, "index.census.name": name}
    assessment = bayesfish.load(assessment.document, tables=tables, set=changes)
    with bayesfish.build_model(assessment) as model:
        pm.Normal("tagging", model["r"] + pm.Normal("bias"), 0.1, observed=0.4)
    fit = length_stock.unsampled(assessment, 20, model)
    html = page("", "", [methods_section(fit, bayesfish.forecast(fit))], flag="")
    assert "<b>" not in html and unescape(html).count(name) == 2 and "Fox, W" not in html
    assert "extended in PyMC" in html and "It adds the observations “tagging”." in html
    # Four process errors, and the bias.
    assert "Another 5 sampled values are latent states and deviations or values of the" in html
