"""Francis (1982), on the seasonal model's own code with the study's parameters."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize
from support import ROOT, command

import bayesfish
from bayesfish.components.mortality import survivorship
from bayesfish.families.seasonal.analyses import unfished_and_yield
from bayesfish.families.seasonal.analyses import virtual_population as vpa
from bayesfish.families.seasonal.analyses.cohorts import cohort_analysis
from bayesfish.families.seasonal.population import equations
from bayesfish.families.seasonal.population.stock import Stock

DAYS = 360  # in the study's year
TRAVEL = 120 / DAYS
ALTERNATIVES = {1: "Option 1", 2: None, "standard growth": "Standard growth"}
AGED = slice(1, 10)  # ages 3 to 11, those of the cohort analysis


def published(name, option=None):
    table = pd.read_csv(ROOT / "tests/papers/published/whiting_1982" / f"{name}.csv")
    return table if option is None else table[table["option"] == option]


@cache
def design(option=2):
    return bayesfish.load("whiting-migration", alternative=ALTERNATIVES[option]).design


def kilograms(option):
    """By (quarter of the year from 0 to 4, age)."""
    logs = design(option).log_kilograms
    return np.exp(logs[:: (len(logs) - 1) // 4])


def mortality(option):
    return 0.45 * design(option).relative_M


def table_6(column):
    """By (area, age), from Conception northward."""
    table = published("table06_migration_parameters")
    return table.pivot(index="area_index", columns="age_years", values=column).to_numpy()


def survey_shares():
    """By (area, age), from Conception northward."""
    counts = design().spreads[0].data.values
    return (counts / counts.sum(axis=1, keepdims=True)).T


def totals_from_survey():
    beyond = np.cumsum(survey_shares()[::-1], axis=0)[::-1]
    with np.errstate(divide="ignore"):
        return -np.log(survey_shares()[:-1] / beyond[:-1])


def stock(option, own_design=None):
    """With Table 6's pulses and Table 10's catchabilities."""
    fishery = 1 if option == 1 else 2
    q = published("table10_catchability", fishery).pivot(index="region", columns="age_years")
    q = q["q_per_thousand_days"].loc[["south", "north"]].to_numpy()
    seasonal = published("table10_availability", fishery).pivot(index="quarter", columns="region")
    # The south's fourth quarter is not printed: it takes the third's.
    seasonal = seasonal["availability_raw"][["south", "north"]].reindex([1, 2, 3, 4]).ffill()
    values = {
        "catchability": (("season", "region", "age"), seasonal.fillna(0).to_numpy()[..., None] * q),
        "pulse_at_age": (("area", "age"), table_6("a_total_migration_into_area")[1:]),
        "travel_time": TRAVEL,
        "M": 0.45,
    }
    return Stock.of(own_design or design(option), xr.Dataset(values).expand_dims("sample"))


@cache
def catch_at_age(option):
    return design(option).cohort_table.catch


def cohorts(option, last_F):
    """Numbers and F by (year, ages 3-11), given F in 1980 at ages 3-10."""
    return vpa.whole_table(catch_at_age(option), mortality(option)[AGED], last_F)


@cache
def cohorts_with_printed_recruits(option):
    """F in 1980 is not printed, but each year class's follows from its printed recruitment."""
    catch, M = catch_at_age(option), mortality(option)[AGED]
    recruits = published("table04_recruitment_biomass", option)["recruits_age3_millions"].to_numpy()

    def last_F(age):
        own = np.diagonal(catch, age - 7)
        return optimize.brentq(
            lambda F: cohort_analysis(own, M[: age + 1], F)[0][0] - recruits[7 - age], 1e-5, 5
        )

    return cohorts(option, [last_F(age) for age in range(8)])


def mean_biomass(option, F):
    return (catch_at_age(option) / F) @ kilograms(option)[2, AGED] / 1000


def mean_recruits(option):
    """At age 2, from the mean of Table 4. It also stands in for 1980's, which is not printed."""
    numbers = cohorts_with_printed_recruits(1 if option == 1 else 2)[0]
    return numbers[:, 0].mean() * np.exp(mortality(option)[0])


def starting_numbers(option):
    """By (year, ages 2-12), from the cohort analysis."""
    numbers, F = cohorts_with_printed_recruits(1 if option == 1 else 2)
    M = mortality(option)
    recruits = [*(numbers[1:, 0] * np.exp(M[0])), mean_recruits(option)]
    oldest = numbers[:, -1] * np.exp(-F[:, -1] - M[-2])
    return np.column_stack([recruits, numbers, [oldest[0], *oldest[:-1]]])


@cache
def validation_run(option):
    """Catch in kt and in numbers, by (year 1977-80, quarter, area, age)."""
    own, start, effort = stock(option), starting_numbers(option)[4:], design(option).effort[4:]
    numbers, each = own.history(start[:1], start[None, :, 0], effort)
    fishing = effort[..., None] * own.catchability[0] * numbers[0][:, None, None]
    return fishing * each.biomass[0], fishing * each.numbers[0]


def by_place(table):
    found = np.zeros((4, 4, 6))
    areas = [[a.lower() for a in design().layout.areas].index(area) for area in table["area"]]
    found[table["year"] - 1977, table["quarter"] - 1, areas] = table["catch_kt"]
    return found


@cache
def bioenergetics(mode, growth, upkeep=1.0):
    """Yearly means of 1973-80, with Baja and Conception as one area."""
    option = 2 if growth == "modified" else "standard growth"
    changed = {"feeding.maintenance": upkeep * 0.01904}
    own_design = bayesfish.load("whiting-migration", alternative=ALTERNATIVES[option], set=changed)
    own, start = stock(option, own_design.design), starting_numbers(option)
    recruits, first, effort = start[None, :, 0], start[:1], design().effort
    if mode == "unexploited":
        effort = 0 * effort
        steady = survivorship(np, own.live(effort[0]).survival, plus_group=False)
        first = mean_recruits(option) * steady
    found = unfished_and_yield.yearly_means(own, first, recruits, effort)
    return {name: np.append(each[0, :2].sum(), each[0, 2:]) for name, each in found.items()}


def printed_energetics(mode, growth, quantity):
    table = published("text_bioenergetics").set_index(["mode", "growth", "quantity"])
    total, *percents = table.loc[mode, growth, quantity]
    return total, np.array(percents)


def lengths():
    """The printed growth curve by (quarter, age), plain and with seasonal growth at ages 3-7."""
    ages = np.arange(2, 13) + np.arange(5)[:, None] / 4
    plain = 55.402849 * (1 - np.exp(-0.260831 * (ages + 1.605444)))
    done = np.cumsum([0, 0.17391, 0.25, 0.40218, 0.17391])[:, None]
    seasonal = plain[0] * (plain[4] / plain[0]) ** done
    return plain[:4], np.where((ages[0] >= 3) & (ages[0] <= 7), seasonal, plain)[:4]


RUNS = [
    (mode, growth) for mode in ("exploited", "unexploited") for growth in ("standard", "modified")
]


def test_table_1_lengths_follow_the_printed_curve():
    table = published("table01_length_weight_at_age")[:-1]
    for column, length in zip(("length_vb_cm", "length_modified_cm"), lengths(), strict=True):
        np.testing.assert_allclose(length.T.ravel(), table[column], atol=0.06)


def test_bundled_weights_follow_both_growth_options():
    plain, seasonal = lengths()
    np.testing.assert_allclose(kilograms(1)[:4], 0.001815 * plain**2.73343 / 100, atol=0.003)
    table = published("table02_weight_length_coefficients")
    a = table.pivot(index="stanza", columns="age_years")["a_coefficient_decagram_per_cm_pow_b"]
    gap = kilograms(2)[:4] - a.loc[[1, 1, 2, 3]].to_numpy() * seasonal**3.21976 / 100
    assert np.abs(gap.ravel()[1:]).max() < 0.003
    assert gap[0, 0] == pytest.approx(0.007, abs=0.001)  # misprinted at age 2.00


def test_mortality_regression_is_printed_swapped_and_from_age_5():
    shares = published("text_mean_catch_composition")["proportion_of_catch_numbers"].to_numpy()
    line = vpa.Z_on_age(shares[None, 5:])  # from age 6
    slope, intercept = line.slope[1], line.intercept[1] - line.slope[1]
    assert (slope, intercept) == pytest.approx((0.127, 0.146), abs=0.003)


@pytest.mark.parametrize(("option", "printed"), [(1, 0.804), (2, 0.691)])
def test_recruits_correlate_with_the_year_class_index(option, printed):
    recruits = cohorts_with_printed_recruits(option)[0][:, 0]
    index = published("text_year_class_index")["year_class_index"]
    assert np.corrcoef(recruits, index)[0, 1] == pytest.approx(printed, abs=0.02)


def test_table_4_option_1():
    F = cohorts_with_printed_recruits(1)[1]
    biomass = mean_biomass(1, F)
    printed = published("table04_recruitment_biomass", 1)["mean_biomass_million_t"].to_numpy()
    assert biomass.mean() == pytest.approx(2.356, rel=0.03)
    np.testing.assert_allclose(biomass[2:], printed[2:], rtol=0.03)
    printed_q = published("table04_catchability", 1)["mean_q_per_thousand_days"]
    effort = published("table03_effort")["effort_thousand_days"].to_numpy()
    np.testing.assert_allclose(design().cohort_table.effort, effort, rtol=0.01)
    np.testing.assert_allclose(vpa.catchability(F, effort)[0][:6], printed_q[:6], rtol=0.1)


def test_table_4_option_2_from_1976():
    biomass = mean_biomass(2, cohorts_with_printed_recruits(2)[1])
    printed = published("table04_recruitment_biomass", 2)["mean_biomass_million_t"].to_numpy()
    np.testing.assert_allclose(biomass[3:], printed[3:], rtol=0.05)


@pytest.mark.parametrize(("option", "printed"), [(1, 2.356), (2, 1.253)])
def test_table_4_mean_biomass_by_the_steadiest_catchability(option, printed):
    catch, M, weight = catch_at_age(option), mortality(option)[AGED], kilograms(option)[2, AGED]
    last_F = vpa.steadiest_last_F(catch, M, design().cohort_table.effort, weight)
    biomass = mean_biomass(option, cohorts(option, last_F)[1])
    assert biomass.mean() == pytest.approx(printed, rel=0.12)


def test_table_5_mean_distances():
    found = equations.pulses(np, design().layout.route, totals_from_survey(), TRAVEL)
    printed = published("table05_distance_speed")["mean_distance_nmi"]
    np.testing.assert_allclose(found.distance, printed, atol=2)


def test_table_6_totals_come_from_the_survey():
    printed = table_6("a_total_migration_into_area")[1:, :8]
    found = totals_from_survey()[:, :8]
    np.testing.assert_allclose(found[np.isfinite(found)], printed[np.isfinite(found)], atol=0.002)


def test_table_6_residence_and_timing():
    totals = totals_from_survey()
    # The study's speeds come from its rounded distances, and from 800 nmi at ages 10-12.
    route, used = design().layout.route, published("table05_distance_speed")["mean_distance_nmi"]
    distance = equations.pulses(np, route, totals, TRAVEL).distance
    travel = TRAVEL * distance / np.where(np.arange(2, 13) >= 10, 800, used)
    found = equations.pulses(np, route, totals, travel)
    for values, printed, days in (
        (found.residence, table_6("mean_residence_days")[:-1], 1),
        (found.sd, table_6("b_sd_days")[1:], 0.2),
        (found.peak, table_6("t0_peak_day_of_year")[1:], 1),
    ):
        np.testing.assert_allclose(DAYS * values[:, 1:], printed[:, 1:], atol=days)


def test_pulses_leave_table_5_at_the_end_of_october():
    """With half-month seasons, so that the last half of October can be seen."""
    own = stock(2)
    steps = design().layout.steps
    fine = Stock(
        own.design, np.zeros((1, steps, *own.catchability.shape[2:])), own.M, own.onward, own.winter
    )
    shares = fine.unfished_share[0, design().layout.route.return_step - 1]
    np.testing.assert_allclose(shares[1:, :8], survey_shares()[:, :8], atol=0.03)


@pytest.mark.parametrize(("option", "yearly", "cell"), [(1, 0.04, 0.10), (2, 0.10, 0.15)])
def test_table_9_simulated_catch(option, yearly, cell):
    found = validation_run(option)[0].sum(axis=-1)
    printed = by_place(published("table09_simulated_catch", option))
    np.testing.assert_allclose(found.sum(axis=(1, 2)), printed.sum(axis=(1, 2)), rtol=yearly)
    np.testing.assert_allclose(found[printed > 5], printed[printed > 5], rtol=cell)


@pytest.mark.parametrize("option", [1, 2])
def test_tables_7_and_8_observed_catch_and_ages(option):
    weight, numbers = validation_run(option)
    observed = by_place(published("table07_catch_effort")).sum(axis=(1, 2))
    np.testing.assert_allclose(weight.sum(axis=(1, 2, 3)), observed, rtol=0.2)
    ages = design().catches[2]
    caught = np.einsum("osr,osra->oa", ages.covers, numbers[ages.data.years - 1977])
    shares = [each / each.sum(axis=1, keepdims=True) for each in (caught, ages.data.values)]
    assert np.abs(shares[0] - shares[1]).mean() < 0.04


def test_daily_ration():
    printed = published("text_daily_ration")
    spring, autumn = 1000 * kilograms(2)[[1, 3]][:, printed["age_years"] - 2]
    gain = (autumn - spring) / (equations.DAYS_A_YEAR / 2)
    parts = equations.ration(design().settings.feeding, (spring + autumn) / 2, gain)
    np.testing.assert_allclose(sum(parts), printed["food_g_per_day"], rtol=0.003)


@pytest.mark.parametrize(("mode", "growth"), RUNS)
@pytest.mark.parametrize(
    ("name", "quantity", "points"),
    [("mean_biomass", "biomass", 3), ("production", "production", 4)],
)
def test_biomass_and_production_by_area(mode, growth, name, quantity, points):
    total, percents = printed_energetics(mode, growth, quantity)
    found = bioenergetics(mode, growth)[name]
    assert found.sum() == pytest.approx(total, rel=0.05)
    np.testing.assert_allclose(100 * found / found.sum(), percents, atol=points)


@pytest.mark.parametrize("option", [2, "standard growth"])
def test_recruitment_in_weight(option):
    found = starting_numbers(option)[:, 0].mean() * design(option).start_weight[0]
    assert found == pytest.approx(260, rel=0.15)


@pytest.mark.parametrize(("mode", "growth"), RUNS)
def test_printed_consumption_needs_less_maintenance_than_the_printed_equation(mode, growth):
    total, _ = printed_energetics(mode, growth, "consumption")
    assert 1.7 < bioenergetics(mode, growth)["consumption"].sum() / total < 2
    assert bioenergetics(mode, growth, 0.4)["consumption"].sum() == pytest.approx(total, rel=0.07)


def test_the_unfished_stock_is_larger_and_eats_more():
    fished, unfished = (bioenergetics(mode, "modified") for mode in ("exploited", "unexploited"))
    gain = unfished["mean_biomass"].sum() / fished["mean_biomass"].sum() - 1
    assert gain == pytest.approx(0.27, abs=0.07)
    assert unfished["consumption"].sum() > fished["consumption"].sum()


def test_shrimp_spared_from_the_printed_consumption():
    (prey,) = design().settings.feeding.prey
    printed = np.tile([0, 51, 36, 143, 115, 67], (5000, 1))
    spared = 1000 * unfished_and_yield.prey_spared(
        design(), prey, printed, np.random.default_rng(1)
    )
    assert (spared.min(), spared.max()) == pytest.approx((800, 11_000), rel=0.04)


@pytest.mark.validate
def test_every_option_converges_and_loo_does_not_tell_them_apart(tmp_path):
    assert command("compare", "whiting-migration", "--out", tmp_path).status == 0
    table = pd.read_csv(tmp_path / "comparison.csv")
    assert list(table["status"]) == ["converged"] * 4
    # Differences of a few units do not choose a model, and their own error is about 2.
    assert table["elpd_diff"].abs().max() < 6
