"""The foraging arena: its balance, dynamics, sampling coordinates, yields and observations."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import arena_stock as stock
from support import assert_gradient, foodweb_stock

import bayesfish
from bayesfish.families.foodweb.analyses import yields
from bayesfish.families.foodweb.analyses.budget import budget_items, budget_of, logistic_budget
from bayesfish.families.foodweb.population import assembly
from bayesfish.families.foodweb.population.simulation import arenas_of, chosen, run, webs_of
from bayesfish.families.foodweb.projection import projector
from bayesfish.inference.density import Density
from bayesfish.inference.model import start_values

ERROR = {"population.process_error": ["krill", "sprat", "cod"]}


@pytest.fixture(scope="module")
def fished():
    assessment = stock.template()
    draws = stock.prior_draws(assessment)
    return assessment, draws.isel(sample=draws["unsupplied_catch"].max("year") < 1e-9)


@pytest.fixture(scope="module")
def density():
    assessment = stock.template(ERROR)
    return Density(bayesfish.build_model(assessment), start_values(assessment))


def ecopath(draw):
    """One draw as Ecopath would hold it: B, PB, QB, and the diet by prey and predator."""
    names = list(draw["species"].values)
    PB, QB = (np.array([float(draw.get(f"{x}_{name}", 0)) for name in names]) for x in ("PB", "QB"))
    diet = np.zeros((5, 5))
    for link, share in draw["diet_share_by_group"].to_series().items():
        predator, prey = link.split(" eating ")
        diet[names.index(prey), names.index(predator)] = share
    return draw["balance_biomass_by_group"].to_numpy(), PB, QB, diet


def test_every_draw_obeys_ecopath_s_equation(fished):
    _, draws = fished
    for i in range(20):
        B, PB, QB, diet = ecopath(draw := draws.isel(sample=i))
        EE = draw["EE_by_group"].to_numpy()
        np.testing.assert_allclose(B * PB * EE, diet @ (B * QB) + [0, 0, 200, 40, 0], atol=1e-9)
        assert EE.max() <= 1 and (PB < 0.8 * QB)[1:].all()
        assert EE[1] == pytest.approx(float(draw["EE_krill"]))


def test_a_cannibal_s_biomass_can_be_solved_for():
    groups = stock.tables()["groups.csv"]
    groups.loc[groups["group"] == "cod", ["biomass", "EE"]] = None, 0.6
    draws = stock.prior_draws(stock.template(groups=groups), 5)
    B, PB, QB, diet = ecopath(draw := draws.isel(sample=0))
    assert B[3] * PB[3] * float(draw["EE_cod"]) == pytest.approx(diet[3] @ (B * QB) + 40)


def test_a_balanced_web_with_no_change_in_fishing_stays_where_it_is():
    """Sprat keep the balance's F, and cod its catch."""
    series = stock.tables()["series.csv"].assign(cod_catch=40.0)
    assessment = stock.template({"fleet": stock.document()["fleet"][:1]}, series=series)
    draws = stock.prior_draws(assessment, 60)
    B = draws["balance_biomass_by_group"]
    np.testing.assert_allclose(draws["biomass_by_group"] / B, 1, rtol=1e-7)
    np.testing.assert_allclose(draws["catch_by_group"][:, -1] - [0, 0, 200, 40, 0], 0, atol=1e-5)
    future = projector(assessment, draws, assessment.policies[0], assessment.scenarios[0])
    for _ in range(30):
        future.open_year(np.random.default_rng(0))
        future.fish(40 / B[:, 3].to_numpy(), np.full(len(B), np.nan))
    np.testing.assert_allclose(future.webs.start[:, 0], B, rtol=1e-6)


def solved_exactly(draw):
    """Biomass by year, and the last year's flows by prey and predator, from the manual."""
    (B0, PB, QB, diet), names = ecopath(draw), list(draw["species"].values)
    X = np.array([float(draw[f"vulnerability_{name}"]) for name in names])
    s = np.array([float(draw.get(f"satiation_{name}", 0)) for name in names])
    M0, series = PB * (1 - draw["EE_by_group"].to_numpy()), stock.tables()["series.csv"]

    def slopes(_, state, F, catch):
        B = state[:5]
        y = B / B0
        food = 1 - diet.sum(axis=0) + y @ diet
        appetite = X / (y + (X - 1) * (1 - s + s * food))
        eaten = diet * y[:, None] * QB * B * appetite
        change = PB * appetite * food * B - eaten.sum(axis=1) - M0 * B
        change[2:4] -= F * B[2], catch
        return np.concatenate([change, eaten.ravel(), QB * B * appetite * food, B])

    record = [B0]
    for row in series.itertuples():
        start, given = np.concatenate([record[-1], np.zeros(35)]), (row.sprat_F, row.cod_catch)
        end = integrate.solve_ivp(slopes, (0, 1), start, "LSODA", args=given, rtol=1e-8).y[:, -1]
        record.append(end[:5])
    return np.array(record), end[5:30].reshape(5, 5), end[30:35], end[35:]


def test_the_history_and_its_observations_follow_the_differential_equations(fished):
    draw = fished[1].isel(sample=0)
    record, eaten, consumed, mean = solved_exactly(draw)
    assert np.ptp(np.log(record[:, 2])) > 0.3
    close = {"rtol": 0.005}
    # Twelve steps a year slow the algae. With more, the error goes.
    np.testing.assert_allclose(draw["biomass_by_group"], record, rtol=0.015)
    fine = stock.template({"population.steps_per_year": 365}).design
    webs = arenas_of(fine, fished[1].isel(sample=[0]))
    np.testing.assert_allclose(run(fine, webs, 20).biomass[0], record, rtol=0.002)
    np.testing.assert_allclose(draw["consumption_by_group"][-1], consumed, **close)
    np.testing.assert_allclose(
        draw["predation_mortality_by_group"][-1], eaten.sum(1) / mean, **close
    )
    _, PB, QB, _ = ecopath(draw)
    np.testing.assert_allclose(
        draw["production_by_group"][-1, 1:], (consumed * PB)[1:] / QB[1:], **close
    )
    np.testing.assert_allclose(
        draw["catch_by_group"][:, 3], stock.tables()["series.csv"]["cod_catch"]
    )
    assert float(draw["consumption_ration_expected"][-1]) == pytest.approx(
        consumed[3] / mean[3], 0.005
    )
    assert float(draw["consumption_seal_meals_expected"][-1]) == pytest.approx(eaten[3, 4], 0.005)


def test_diet_shares_are_those_of_the_year_s_flows():
    stomachs = stock.tables()["cod.csv"].tail(1).assign(year=2020).drop(columns="cod")
    draw = stock.prior_draws(stock.template(cod=stomachs), 10).isel(sample=0)
    _, eaten, consumed, _ = solved_exactly(draw)
    named = eaten[1:3, 3] / consumed[3]
    np.testing.assert_allclose(draw["diet_cod_expected"][0] / 200, [*named, 1 - named.sum()], 0.005)


def test_the_gradient_is_right_with_and_without_a_shortfall(density):
    point = density.start + 0.1 * np.random.default_rng(0).standard_normal(density.start.size)
    assert_gradient(density, point)
    point[density.positions(["balance_biomass_cod"])] -= 3.5
    assert density.log_terms(point[None])["catch_shortfall"] < -10
    assert_gradient(density, point, step=1e-6, tolerance=1e-4)


def test_the_coordinates_leave_the_posterior_as_it_is(density):
    """The sampled density is the model's terms, times the volume found by finite differences."""
    point = density.start + 0.3 * np.random.default_rng(1).standard_normal(density.start.size)
    natural, moves = density.natural(), 1e-6 * np.eye(len(point))

    def values(points):
        return np.hstack([each.reshape(len(points), -1) for each in natural(points)])

    volume = np.linalg.slogdet((values(point + moves) - values(point - moves)) / 2e-6)[1]
    terms = density.log_terms(point[None])
    assert density(point)[0] == pytest.approx(
        sum(x.sum() for x in terms.values()) + volume, abs=1e-4
    )
    drawn = dict(zip((rv.name for rv in density.model.free_RVs), natural(point[None]), strict=True))
    assert terms["process_score"].sum() == pytest.approx(
        stats.norm.logpdf(drawn["process_score"]).sum()
    )
    assert terms["PB_cod"] == pytest.approx(stats.lognorm(0.2, scale=0.6).logpdf(drawn["PB_cod"]))


def test_process_error_moves_slow_and_fast_groups_alike_in_fit_and_forecast():
    fixed = {f"priors.process_sd_{name}": 0.1 for name in ("krill", "cod")}
    changes = {"population.process_error": ["krill", "cod"], "fleet": []} | fixed
    assessment = stock.template(changes)
    draws = stock.prior_draws(assessment, 400)
    B, design = draws["balance_biomass_by_group"].to_numpy(), assessment.design
    first = np.log(draws["biomass_by_group"].to_numpy()[:, 1] / B)
    assert first[:, 3].std() == pytest.approx(0.1, rel=0.2)
    assert 0.07 < first[:, 1].std() < 0.3
    sd, webs = np.full((len(B), 5), 0.1), arenas_of(design, draws)
    calm = assembly.with_errors(np, design, webs, sd, np.zeros((len(B), 1, 5)))
    np.testing.assert_allclose(calm.shock[..., 3], np.exp(-(0.1**2) / 2))  # so that its mean is 1
    replayed = run(design, arenas_of(design, draws), 20).biomass
    np.testing.assert_allclose(replayed, draws["biomass_by_group"], rtol=1e-8)
    future = projector(assessment, draws, assessment.policies[0], assessment.scenarios[0])
    future.webs.start[:, 0] = B
    future.open_year(np.random.default_rng(0))
    future.fish(200 / B[:, 2], np.full(len(B), np.nan))  # sprat, as at the balance
    ahead = np.log(future.webs.start[:, 0] / B)
    np.testing.assert_allclose(ahead.std(axis=0)[[1, 3]], first.std(axis=0)[[1, 3]], rtol=0.25)


def test_Fmsy_gives_the_most_yield_in_a_long_run_of_the_dynamics(fished):
    assessment, draws = fished
    assert np.isfinite(draws["Fmsy_by_group"]).all()
    peaked = np.flatnonzero(draws["Fmsy_by_group"].max("stock") < 2.9)
    assert "still rises" in next(yields.yield_items(assessment.design, draws)).text
    draws, design = draws.isel(sample=peaked[:12]), assessment.design
    webs = arenas_of(design, draws)
    for name, i in (("sprat", 2), ("cod", 3)):
        Fmsy, runs = draws["Fmsy_by_group"].sel(stock=name).to_numpy(), []
        for times in (0.95, 1, 1.05):
            F = webs.F[:, -1:].copy()
            F[:, 0, i] = times * Fmsy
            runs.append(F[:, :, i] * run(design, webs._replace(F=F), 1500).biomass[:, :, i])
        found, MSY = np.array(runs)[:, :, -1], draws["MSY_by_group"].sel(stock=name).to_numpy()
        # Where the peak is the F at which seals die out, they take far longer to go.
        settled = np.abs(runs[1][:, 1000] / found[1] - 1) < 1e-4
        assert settled.sum() >= 10
        np.testing.assert_allclose(found[1, settled], MSY[settled], rtol=1e-3)
        assert (found[:, settled].argmax(axis=0) == 1).all()
        curve = yields.yield_curve(design, webs, i)
        assert np.median(yields.peaks(curve.F, curve.catch[:, :, i]) / Fmsy) == pytest.approx(
            1, 0.03
        )
    assert budget_of(design, draws).predation[:, 4].max() == 0


def test_a_logistic_stock_s_Fmsy_is_half_its_net_growth():
    """With no links, cod is a Schaefer stock."""
    cut = {f"priors.{x}": 0.0 for x in ("efficiency_cod_sprat", "consumption_seal_cod")}
    assessment = foodweb_stock.template(cut)
    draws = stock.prior_draws(assessment, 20)
    curve = yields.yield_curve(assessment.design, webs_of(assessment.design, draws), 1)
    found = yields.peaks(curve.F, curve.catch[:, :, 1])
    np.testing.assert_allclose(found, draws["net_growth_cod"] / 2, rtol=1e-3)


def test_the_thesis_s_impossible_budgets_are_found():
    assessment = bayesfish.load("foodweb")
    design = assessment.design
    centres = start_values(assessment)
    centres |= {f"initial_biomass_{x}": design.community.first_biomass(x) for x in design.groups}
    truth = bayesfish.simulate(assessment, parameters=centres).truth.expand_dims("sample")
    first_year = truth["biomass_by_group"].to_numpy()[:, :2]
    webs = webs_of(design, truth)
    budget = logistic_budget(
        design, chosen(webs, [0])._replace(level=webs.level[:, :1]), first_year
    )
    # By hand from the tables, for sablefish and rockfish; and hake, eaten by two predators.
    np.testing.assert_allclose(budget.production[0, 2:4], [0.104, 0.114], atol=5e-4)
    np.testing.assert_allclose(budget.consumption[0, 2:4], [0.046, 0.076], atol=5e-4)
    assert budget.predation[0, 0] == pytest.approx(2e-6 * 10008 + 6e-9 * 201593)
    alert = next(budget_items(design, truth))
    assert "sablefish produces" in alert.text and "rockfish produces" in alert.text
    assert "anchovy" not in alert.text
