"""What the tables declare, and what is refused."""

import numpy as np
import pytest
from support import foodweb_stock as stock

import bayesfish


def edited(name, row=None, **cells):
    frame = stock.tables()[f"{name}.csv"].astype(object)
    for column, value in cells.items():
        frame.loc[slice(None) if row is None else row, column] = value
    return {name: frame}


def faults(changes=None, **frames):
    with pytest.raises(bayesfish.InputError) as error:
        stock.template(changes, **frames)
    return error.value.faults


def test_cells_centre_the_priors_and_zero_declares_nothing():
    assessment = stock.template(**edited("links", 0, reason="From stomachs.", log_sd=0))
    priors = assessment.priors
    assert assessment.design.groups == ("sprat", "cod", "seal")
    assert (priors["M_cod"].median, priors["M_cod"].log_sd) == (0.2, 0.3)
    net = priors["net_growth_cod"]
    assert (net.median, net.log_sd) == pytest.approx((0.6, 0.4))
    fixed = priors["consumption_cod_sprat"]
    assert (fixed.value, fixed.reason) == (1e-3, "From stomachs.")
    assert not {"M_sprat", "capacity_seal", "consumption_seal_sprat"} & set(priors)


def test_tables_in_another_unit_give_the_same_priors():
    species, links = stock.tables()["species.csv"], stock.tables()["links.csv"]
    species[["biomass", "capacity"]] *= 1000
    links["consumption"] /= 1000
    units = {"population.species.unit": "t", "population.links.unit": "t"}
    converted = stock.template(units, species=species, links=links).priors
    for name, prior in stock.template().priors.items():
        assert converted[name].describe() == prior.describe()


SINE = {"name": "cod", "growth": 0.1, "period": 4.0}
TWO_TARGETS = [{"name": x, "rule": "constant_F", "target": x, "F": 0.1} for x in ("cod", "sprat")]


@pytest.mark.parametrize(
    ("changes", "frames", "words"),
    [
        ({}, edited("links", 0, prey="spratt"), "row 2: the prey 'spratt' is not in"),
        ({}, edited("links", 1, consumption=-1), "row 3"),
        ({}, edited("links", 1, efficiency=np.nan), "row 3: efficiency must be a number"),
        ({}, edited("links", efficiency=0), "'seal' has no food"),
        ({}, edited("species", 1, mortality=0.9), "growth of 'cod' (0.8) is not above"),
        ({}, edited("species", 1, biomass=0), "'cod' needs a biomass above zero"),
        ({}, edited("species", 1, biomass=np.nan), "row 3: biomass must be a number"),
        ({}, edited("species", 1, log_sd=30), "Is it a percentage?"),
        ({}, edited("series", 4, cod_catch=0), "in 1995 one of the catch and F is zero"),
        ({}, edited("series", 4, sprat_F=np.nan), "there is no value for 1995"),
        ({}, edited("series", 9, seal_growth=10.2), "Is it a percentage?"),
        ({"population.species.file": "none.csv"}, {}, "none.csv"),
        ({"population.links.file": "none.csv"}, {}, "none.csv"),
        ({"population.first_year": 2020}, {}, "population.first_year"),
        ({"fleet.sprat.species": "spat"}, {}, "Did you mean 'sprat'?"),
        ({"fleet.sprat.catch_log_sd": 0.2}, {}, "catch_log_sd needs catch"),
        ({"fleet.sprat.F.unit": "t"}, {}, "fleet.sprat.F.unit"),
        ({"fleet": [{"name": "a", "species": "cod"}]}, {}, "give F, catch or both"),
        ({"index.cod.per": "cod"}, {}, "name another species"),
        ({"index.cod.per": "whale"}, {}, "there is no species 'whale'"),
        ({"trend.seal.span": 10}, {}, "the 10 years before 2000 begin before the model does"),
        ({"forcing": [SINE]}, {}, "give either period and peak"),
        ({"forcing": [SINE | {"peak": 1995.0}]}, {}, "peak is in years from the start of 1991"),
        ({"scenario": [{"name": "s", "F": {"eel": 0.1}}]}, {}, "there is no species 'eel'"),
        ({"population.species.unit": "t"}, {}, "Say which of them consumption is per"),
        ({"index.cod.log_sd": 0, "priors.extra_sd_cod": 0}, {}, "no error at all"),
        ({"forecast.interim_catch": [40], "policy": TWO_TARGETS}, {}, "fish cod and sprat"),
        ({"limit": [{"name": "low", "level": 5.0}]}, {}, "limit.low.group"),
    ],
)
def test_a_fault_is_named_once(changes, frames, words):
    (fault,) = faults(changes, **frames)
    assert words in fault


def test_faults_are_reported_together():
    frames = edited("links", 0, prey="eel") | edited("species", 2, mortality=1)
    assert len(faults({"index.cod.species": "ling"}, **frames)) == 3


def test_a_relative_index_in_a_unit_of_mass_is_converted():
    (data,) = (
        each.data
        for each in stock.template({"index.cod.values.unit": "Mt"}).design.indices
        if each.data.label == "cod"
    )
    assert (data.values[0], data.unit) == (2000, "kt")


def test_suspect_scales_are_warned_of():
    assert not stock.template().warnings
    absolute = {"index.cod.relative": False, "priors.q_cod": 1}
    assert "set relative = true" in stock.template(absolute).warnings[0]
    (warning,) = stock.template(**edited("series", 9, cod_catch=40_000)).warnings
    assert "from 40,000 in 2000 to 40.0 in 2001" in warning
    warning, other = stock.template({"fleet.cod.catch.unit": "Mt"}).warnings
    assert "the biomass of cod" in other
    assert "the stock near 200 kt, but a typical catch is 40,000 kt" in warning
    (warning,) = stock.template({"fleet.cod.catch_log_sd": 10}).warnings
    assert "Is it a percentage" in warning
    forcing = {"forcing": [{"name": "cod", "growth": 0.1, "covariate": stock.series("warmth")}]}
    (warning,) = stock.template(forcing, **edited("series", warmth=12.0)).warnings
    assert "Standardise it" in warning


def test_a_prior_on_each_years_F_is_said_to_bear_on_the_size_of_the_stock():
    def is_said(changes):
        return any("ten times" in each for each in stock.template(changes).design.cautions)

    by_catch = {"fleet": [{"name": "cod", "species": "cod", "catch": stock.series("cod_catch")}]}
    wide = {"priors.F_cod": {"dist": "log_uniform", "lower": 0.001, "upper": 3}}
    assert (is_said({}), is_said(by_catch), is_said(by_catch | wide)) == (False, True, False)
