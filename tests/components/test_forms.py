"""Recruitment curves and selectivity forms, and adding one of each."""

import subprocess
import sys

import numpy as np
import pytest
from support import QUICK, age_stock, simulate_free

import bayesfish
from bayesfish.components import recruitment, selectivity
from bayesfish.errors import InputError
from bayesfish.families.age.forecast.fishery import Future
from bayesfish.families.age.forecast.reference_points import per_recruit
from bayesfish.inputs.design import REAL, Parameter
from bayesfish.inputs.priors import LogNormal, Normal

VALUES = {"R0": 30.0, "B0": 120.0, "steepness": 0.7, "breakpoint_share": 0.25}
VALUES |= {"survival_gain": 0.6, "survival_shape": 1.7}


@pytest.mark.parametrize("name", recruitment.CURVES)
def test_closed_forms_of_steady_recruitment_agree_with_bisection(name):
    curve, per_recruit = recruitment.CURVES[name], np.linspace(0.05, 4, 30)
    bisected = recruitment.Curve(curve.recruits, curve.parameters)
    steady = curve.steady_recruits(per_recruit, VALUES)
    np.testing.assert_allclose(bisected.steady_recruits(per_recruit, VALUES), steady, rtol=1e-12)
    assert steady[-1] == pytest.approx(30)
    assert (steady[0] == 0) == curve.follows_stock


def test_the_hockey_stick_is_level_above_its_breakpoint():
    spawners = np.array([0, 15, 30, 60, 500])
    assert recruitment.hockey_stick(np, spawners, VALUES).tolist() == [0, 15, 30, 30, 30]
    in_tonnes = VALUES | {"breakpoint": 60.0}
    assert recruitment.hockey_stick(np, spawners, in_tonnes).tolist() == [0, 7.5, 15, 30, 30]
    stock = age_stock.template({"population.recruitment": "hockey_stick", "priors.breakpoint": 3e3})
    assert "breakpoint_share" not in stock.priors
    assert not [each for each in stock.warnings if "breakpoint" in each]


@pytest.mark.parametrize("share", [0.01, 0.4])
def test_a_hockey_sticks_msy_is_at_fmax_or_else_at_the_breakpoint(share):
    stock = age_stock.template({"population.recruitment": "hockey_stick"})
    truth = simulate_free(stock, age_stock.TRUTH | {"breakpoint_share": share, "M": 0.15}).truth
    future = Future.of(stock.design, truth.expand_dims("sample"))
    catch, _ = per_recruit(future, truth["Fmsy"].to_numpy()[None], np.arange(1))
    assert truth["MSY"] == pytest.approx(50_000 * catch[0])
    if share < 0.1:
        assert truth["Fmsy"] == pytest.approx(float(truth["Fmax"]), rel=1e-5)
    else:
        assert truth["Bmsy"] == pytest.approx(share * float(truth["B0"]), rel=1e-5)


@pytest.mark.filterwarnings("ignore:The sampler did not converge")
def test_a_new_form_and_a_new_curve_need_only_their_registries(monkeypatch):
    def bell(xp, ages, p):
        return -0.5 * ((ages - p["peak"]) / 2) ** 2

    def cushing(xp, S, p):
        return p["R0"] * (S / p["B0"]) ** p["power"]

    changes = {"population.recruitment": "cushing", "fleet.trawl.selectivity.form": "bell"}
    with pytest.raises(InputError, match=r"'cushing' will not do.*'hockey_stick'"):
        age_stock.template(changes)
    peak = Parameter("peak", "Most selected age", "years", Normal(mean=5.0, sd=2.0), REAL)
    power = Parameter("power", "Power", "", LogNormal(median=0.3, log_sd=0.2), (0.0, 1.0))
    monkeypatch.setitem(selectivity.FORMS, "bell", selectivity.Form(bell, lambda *_: [peak]))
    monkeypatch.setitem(
        recruitment.CURVES, "cushing", recruitment.Curve(cushing, lambda *_: [power])
    )
    truth = age_stock.TRUTH | {"sel_trawl_peak": 4.0, "power": 0.3}
    simulation = simulate_free(age_stock.template(changes | QUICK), truth)
    fit = bayesfish.fit(simulation.assessment, progress=False)
    draws = fit.draws
    assert draws["sel_trawl_peak"].median() == pytest.approx(4, abs=0.4)
    # At MSY the stock replaces itself, which for this curve has a closed form.
    future, everyone = Future.of(fit.assessment.design, draws), np.arange(draws.sizes["sample"])
    ratio = per_recruit(future, draws["Fmsy"].to_numpy(), everyone)[1] * draws["R0"] / draws["B0"]
    np.testing.assert_allclose(draws["Bmsy"] / draws["B0"], ratio ** (1 / (1 - draws["power"])))
    assert "Recent F" in set(bayesfish.forecast(fit).table["policy"])


def test_loading_needs_no_pytensor():
    script = (
        "import sys, bayesfish; bayesfish.load('whiting'); bayesfish.load('shrimp-ages');"
        "sys.exit('pytensor' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
