"""From named parameters to the fit and forecast of a web, against plain Euler steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import foodweb_stock as stock
from support.exact_checks import forecast_of
from support.known_stocks import policy

SPECIES = ["sprat", "cod", "seal"]
SERIES = stock.tables()["series.csv"]


@pytest.fixture(scope="module")
def simulation():
    return stock.simulated({"forcing": [{"name": "sprat", "growth": 0.2, "period": 7, "peak": 2}]})


def plain_path(truth, future_cod_F=()):
    """Biomass by (year, step, species), with both ends of each year."""
    p = {name: each.item() for name, each in truth.items() if not each.ndim}
    sprat, cod, seal = (p[f"initial_biomass_{name}"] for name in SPECIES)
    sprat_F = [*SERIES["sprat_F"], *[SERIES["sprat_F"].iloc[-1]] * len(future_cod_F)]
    path = []
    for year, cod_F in enumerate([*SERIES["cod_F"], *future_cod_F]):
        path.append([(sprat, cod, seal)])
        for t in year + (np.arange(6) + 0.5) / 6:
            driver = 1 + np.cos(2 * np.pi * (t - p["peak_sprat"]) / p["period_sprat"])
            r = p["base_growth_sprat"] + p["forced_growth_sprat"] * driver
            deaths = p["consumption_cod_sprat"] * cod + sprat_F[year]
            sprat += sprat * (r * (1 - sprat / p["capacity_sprat"]) - deaths) / 6
            K = p["capacity_cod"] + p["efficiency_cod_sprat"] * sprat
            deaths = p["consumption_seal_cod"] * seal + p["M_cod"] + cod_F
            cod += cod * ((p["net_growth_cod"] + p["M_cod"]) * (1 - cod / K) - deaths) / 6
            K = p["efficiency_seal_cod"] * cod + p["efficiency_seal_sprat"] * sprat
            r = p["net_growth_seal"] + p["M_seal"]
            seal += seal * (r * (1 - seal / K) - p["M_seal"]) / 6
            path[-1].append((sprat, cod, seal))
    return np.array(path)


def test_the_history_is_the_plain_one(simulation):
    truth, path = simulation.truth, plain_path(simulation.truth)
    assert_allclose(truth["biomass_by_group"], [*path[:, 0], path[-1, -1]])
    catch = SERIES["cod_F"] * path[:, :-1, 1].mean(axis=1)
    assert_allclose(truth["catch_by_group"].sel(species="cod"), catch)


def test_an_index_between_two_steps_lies_on_the_line_between_them(simulation):
    sprat = plain_path(simulation.truth)[:, :, 0]
    plain = [np.interp(0.4, np.linspace(0, 1, 7), year) for year in sprat]
    assert_allclose(simulation.truth["index_sprat_expected"], plain)


def test_a_multiple_of_recent_F_is_of_the_last_years(simulation):
    rule = policy("constant_F", target="cod", F={"of": "F_recent", "times": 0.5})
    found, path = forecast_of(simulation, rule, 4), plain_path(simulation.truth, [0.2] * 4)
    for i, name in enumerate(SPECIES):
        assert_allclose(found("biomass", name), [*path[-4:, 0, i], path[-1, -1, i]])


def test_other_species_go_on_at_their_last_F(simulation):
    found = forecast_of(simulation, policy("constant_F", target="sprat", F=0.0), 2)
    assert_allclose(found("F", "cod"), [0.4, 0.4])
