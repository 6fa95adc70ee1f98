"""Growth that cannot oscillate, and the plain equation that older files and fits keep."""

import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import QUICK
from support.production_stocks import by_catch, by_effort, imported, plain_surplus, stock, two_way

import bayesfish
from bayesfish.errors import InputError
from bayesfish.families.production.dynamics import Growth
from bayesfish.families.production.projection import msy_point

P = np.geomspace(1e-4, 6, 200_001)
curves = pytest.mark.parametrize("m", [0.4, 1.0, 2.0, 3.5])
rates = pytest.mark.parametrize("r", [0.3, 0.9, 1.4, 2.6])


def plainly_capped(r, m):
    grown = np.maximum.accumulate(P + plain_surplus(P, r, m))
    return np.minimum(grown, 1) if r > 1 else grown


@curves
@rates
def test_capped_growth_and_its_reference_points(r, m):
    growth, grown = Growth(np, np.array([r]), m, is_capped=True), plainly_capped(r, m)
    np.testing.assert_allclose(growth.grown(P), grown, rtol=1e-7)
    best = np.argmax(grown - P)
    expected = P[best], grown[best] / P[best] - 1
    np.testing.assert_allclose(np.ravel(msy_point(growth)), expected, rtol=1e-3)


@curves
@rates
def test_the_rounded_curve_is_near_and_has_the_slope_it_claims(r, m):
    logs, slope = Growth(np, r, m).smoothly_grown(P)
    np.testing.assert_allclose(np.gradient(logs, np.log(P)), slope, atol=1e-3)
    np.testing.assert_allclose(logs, np.log(plainly_capped(r, m)), atol=0.01 + max(r - 1, 0) / 8)


def fast_stock(r, **changes):
    table = pd.DataFrame({"year": [2000, 2001, 2002], "catch": [100, 0, 50], "i1": 1.0})
    known = {"r": r, "K": 1000, "initial_depletion": 0.7, "process_sd": 0, "q_i1": 1e-3}
    priors = {f"priors.{name}": value for name, value in (known | {"extra_sd_i1": 0.2}).items()}
    return bayesfish.fit(by_catch(QUICK | priors | changes, table))


def future(fit, **policy):
    table = bayesfish.forecast(fit, set={"policy": [{"name": "p", **policy}], "forecast.years": 60})
    return table.table.pivot_table(index="year", columns="quantity", values="median")


@pytest.mark.parametrize(("r", "Bmsy", "MSY"), [(1.6, 500, 400), (2.5, 400, 600)])
def test_a_fast_stock_settles_at_k_unfished_and_at_bmsy_under_fmsy(r, Bmsy, MSY):
    fit = fast_stock(r)
    np.testing.assert_allclose(fit.draws["biomass"][0], [700, 900, 1000])
    np.testing.assert_allclose([fit.draws["Bmsy"][0], fit.draws["MSY"][0]], [Bmsy, MSY])
    np.testing.assert_allclose(future(fit, rule="constant_catch", catch=0)["biomass"][1:], 1000)
    last = future(fit, rule="constant_F", F="Fmsy").iloc[-2]
    assert (last["biomass"], last["catch"]) == pytest.approx((Bmsy, MSY))


@pytest.mark.parametrize(
    "changes",
    [
        {"population.overshoot": True},
        {"format": 1},
        {"soft_bounds": {"depletion": {"lower": 0.02, "upper": 1.3}}},  # as older imports have
    ],
)
def test_the_plain_equation_is_kept_in_fit_and_forecast(changes):
    fit, B = fast_stock(2.5, **changes), [700.0]
    for catch in (100, 0, 50, 0, 0):
        B.append(B[-1] + 2.5 * B[-1] * (1 - B[-1] / 1000) - catch)
    found = [*fit.draws["biomass"][0], *future(fit, rule="constant_catch", catch=0)["biomass"][:3]]
    np.testing.assert_allclose(found, B)
    assert float(fit.draws["MSY"][0]) == pytest.approx(625)


def test_which_assessments_are_capped_and_take_small_steps(tmp_path):
    assert not imported(tmp_path, stock(two_way()), {"soft_bounds": {}}).settings.caps_growth
    bounded = {"soft_bounds": {"depletion": {"upper": 2}}, "population.overshoot": False}
    assert by_catch(bounded).settings.caps_growth
    with pytest.raises(InputError, match="growth under effort never passes K"):
        by_effort({"population.overshoot": True})
    made = by_catch(QUICK), by_catch({"sampler.target_accept": 0.8}), by_effort()
    assert [each.settings.sampler.target_accept for each in made] == [0.975, 0.8, 0.85]


def test_a_fit_of_format_1_is_forecast_with_the_equation_that_it_was_fitted_with(tmp_path):
    sample = Path(__file__).parent / "format-1-fast-stock"
    (tmp_path / "fit.nc").write_bytes(lzma.decompress((sample / "fit.nc.xz").read_bytes()))
    bayesfish.open_fit(tmp_path).save(tmp_path / "again.nc")
    stored, keys = pd.read_csv(sample / "forecast.csv"), ["policy", "quantity", "year"]
    for name in ("fit.nc", "again.nc"):
        found = bayesfish.forecast(bayesfish.open_fit(tmp_path / name)).table
        both = stored.merge(found, on=keys, how="left")
        np.testing.assert_allclose(both["upper_y"], both["upper_x"], rtol=1e-5)
