"""The length form's files as a careless user writes them: read rightly, refused or warned of."""

import numpy as np
import pandas as pd
import pytest
from support.length_stock import full, simple, table

import bayesfish
from bayesfish.errors import InputError

YEARS, SEXES = range(2001, 2021), {"population.sexes": 2}


@pytest.fixture
def sampled(tmp_path):
    def load(text, changes=None, key="lengths", **ref):
        (path := tmp_path / "sample.csv").write_text(text.replace("|", "\n") + "\n")
        entry = {"name": "market", "of": "net", key: {"file": str(path), **ref}}
        return simple({"composition": [entry], **(changes or {})})

    return load


@pytest.mark.parametrize(
    "text",
    [
        "year,20.5,24.5,28.5|2015,1,5,9|2016,2,0,7",
        "Year;L20,5;L24,5;L28,5+|2015;1;5;9|2016;2;;7",
        "year,X20.5,X24.5,X28.5,N|2015,1,5,9,15|2016,2,0,7,9",
        "year,20.5-24.5 cm,24.5-28.5 cm,28.5-32.5 cm|2015,1,5,9|2016,2,0,7",
        "length,2015,2016|20.5,1,2|24.5,5,0|28.5,9,7",
        "year,Length (cm),n|2016,28.5,7|2016,20.5,2|2015,20.5,1|2015,24.5,5|2015,28.5,9",
        "year,sex,20.5,24.5,28.5|2015,Unsexed,1,5,9|2016,Unsexed,2,0,7",
    ],
)
def test_layouts_of_lengths(sampled, text):
    found = sampled(text)
    (data,) = found.design.datasets
    assert (data.edges, data.years.tolist(), found.warnings) == (
        (20.5, 24.5, 28.5),
        [2015, 2016],
        (),
    )
    np.testing.assert_allclose(data.values, [[1, 5, 9], [2, 0, 7]])


def test_unsexed_rows_can_be_chosen_from_a_file_that_has_sexes(sampled):
    text = "year,Gender,20,24|2015,F,1,2|2015,U,3,4"
    found = sampled(text, SEXES, where={"Gender": "U"})
    assert found.design.samples[0].sexes.tolist() == [[[1, 1]]]
    assert bayesfish.simulate(found, seed=1).assessment.design.datasets[0].values.sum() == 7


def test_females_come_first_however_the_sexes_are_spelled(sampled):
    (data,) = sampled("year,sex,20,24|2015,Male,1,2|2015,f,3,4", SEXES).design.datasets
    np.testing.assert_allclose(data.values, [[3, 4, 1, 2]])


def test_a_younger_plus_group_takes_in_the_older_ages_of_its_own_sample(sampled):
    text = "year,age,n|2015,1,5|2015,2+,9|2016,1,1|2016,2,2|2016,3+,4"
    (data,) = sampled(text, key="values").design.datasets
    assert data.counted_in.tolist() == [[0, 1, 1], [0, 1, 2]]


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        ("year,200,240|2015,1,5", {}, "Check the unit"),
        ("year,20,24|2015.1,20,50", {}, "it has decimal years"),
        ("year,sex,20,24|2015,M,1,2", {}, "row 2: the sex 'M' needs population.sexes = 2"),
        ("year,sex,20,24|2015,F,1,2|2015,female,3,4", SEXES, "row 3: .* is also written 'F'"),
        ("year,sex,20,24|2015,F,1,2|2015,U,3,4", SEXES, "row 3: .* an entry of their own"),
        ("year,length,n|2015,20,5|2015,24+,9|2016,28,3", {}, "row 3: '24\\+' is a plus group"),
    ],
)
def test_refused_samples(sampled, text, changes, words):
    with pytest.raises(InputError, match=words):
        sampled(text, changes)


def test_a_unit_does_not_pass_for_a_conversion_of_the_bins(sampled):
    with pytest.raises(InputError, match="bins are not converted"):
        sampled("year,20,24|2015,1,5", unit="mm")


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("year,2,3,4|2015,1,5,9", {}, "is below the population's"),
        ("year,4,5,6|2015,1,5,9", {}, "Is each length in cm"),
        ("year,100,400|2015,1,5", {"key": "weights"}, "Is each weight in kg"),
        ("year,20,24|2015,20,80|2016,25,75", {}, "If the values are percentages"),
        ("year,20,24|2015,200000,500000", {}, "raised to the catch"),
        ("LMids,2015,2016|22,1,2|26,5,5", {"columns": {"length": "LMids"}}, "Are these midpoints"),
    ],
)
def test_doubtful_samples(sampled, text, keys, words):
    assert words in " ".join(sampled(text, **keys).warnings)


TABLES = {
    "yearly": table(15.0, year=[2005, 2006]),
    "dated": table(9.0, year=[2005.75, 2006.75]),
    "by_age": table(35.0, year=[2005], age=[3]),
    "pooling": table(1.0, year=[2003], from_year=[2003]),
    "late": table(1.0, year=[2005], from_year=[2005]).assign(from_timing=7.0),
    "halves": table(5.0, year=YEARS, season=[1, 2]),
    "first_half": table(5.0, year=YEARS, season=[1]),
    "slipped": table(lambda x: (x.year - 2000) * np.where(x.year > 2010, 1e3, 1), year=YEARS),
}
MOVE = {"from_area": 1, "to_area": 2, "ages": [1, 3]}
WALK = {"deviations": "random_walk"}


def entry(kind, file="yearly", **keys):
    of = {} if kind == "index" else {"of": "net"}
    return {kind: [{"name": "x", "values": {"file": file}} | of | keys]}


def halves(file):
    return {"population.seasons": [6, 6], "composition": [], "fleet.net.catch.file": file}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"priors.K": {}, "time_varying.K": WALK}, "priors.K: give the rate of growth"),
        (SEXES | {"time_varying.Linf_male": WALK}, "priors.Linf_male: .* needs its own prior"),
        ({"priors.logit_steepness": 0.0}, "does not keep steepness between 0.2 and 1"),
        ({"priors.t0": 0.2}, "must be below 0"),
        ({"growth.young_age": 14}, "below the oldest age"),
        ({"population.areas": 2, "population.movement": [MOVE, MOVE]}, "the same move"),
        ({"population.areas": 2, "fleet.net.area": 2}, "no fish reach it"),
        ({"fleet.net.length_selectivity.level_after": 1}, "below every age or midpoint"),
        ({"fleet.net.selectivity": {"form": "double_normal", "start": 30}}, "past every age"),
        (halves("first_half"), "missing in 2001-2020, season 2"),
        (halves("halves") | entry("index", "dated"), "it has decimal years"),
        (entry("index", "dated", timing={"file": "yearly"}), "put it at 0.75"),
        (entry("index", pooling={"file": "late"}), "from_timing is 7"),
        (entry("index") | {"priors.extra_sd_x": 0.0}, "needs an error above 0"),
        (entry("size_at_age", "by_age", sample_size=5, ages=[3, 30]), "the oldest age is 12"),
        (
            entry("mean_size", measure="length", cv=0.1) | {"mean_size.x.values.unit": "mm"},
            "lengths are not converted",
        ),
    ],
)
def test_refused_keys(changes, words):
    with pytest.raises(InputError, match=words):
        simple(changes, **TABLES)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"priors.Linf": 90.0}, "growth.bins end at 76 cm"),
        (SEXES | {"priors.Linf_male": 5.0}, "priors.Linf_male is about 5"),
        ({"priors.weight_a": 0.01}, "divide weight_a by 1000"),
        ({"priors.weight_a": 1e-8}, "must give kg from cm"),
        ({"priors.maturity_at50": 3.0}, "If it is an age"),
        ({"population.maturity": "age"}, "Is it a length"),
        ({"priors.maturity_slope": -0.3}, "Drop the sign"),
        ({"priors.spread_young": 10.0}, "read as a CV"),
        ({"growth.young_age": 1, "priors.length_young": 70.0}, "Are they in one unit"),
        ({"priors.lsel_net_at50": 300.0}, "far past the bins"),
        ({"fleet.net.catch.file": "slipped"}, "thousandfold slip"),
        ({"population.spawning_time": 0.6, "population.settlement": [{"time": 0.2}]}, "add 1"),
        ({"population.deviations_sum_to_zero": [1950, 1960]}, "none of those years"),
        ({"population.first_moving_age": 2}, "no population.movement"),
        ({"growth.plus_group": "oldest", "growth.plus_group_Z": 0.3}, "plus_group_Z has no effect"),
        ({"ageing": [{"name": "lab", "sd": 0.3}]}, "no sample names it"),
        ({"index": [{"name": "x", "log_sd": 0.2}]}, "the index has no `values`"),
        ({"fleet.net.initial_catch_log_sd": 0.2}, "no initial_catch"),
        ({"fleet.net.F": "estimated"}, "To fit it, give catch_log_sd"),
        ({"composition.market.unsexed_first_bins": 2}, "there is one sex"),
        ({"composition.market.pooled_last_bins": 20}, "only one bin"),
        (entry("index", selectivity={"same_as": "net"}), "Did you mean `length_selectivity`"),
        (entry("index", log_sd=20.0), "Write 20% as 0.2"),
        (entry("index", pooling={"file": "pooling"}), "no observation of 2003"),
        (entry("mean_size", cv=0.2), "Is each weight in kg"),
        (
            entry("discards", measure="share", cv=0.2) | {"fleet.net.retention.by": "length"},
            "Write 15% as 0.15",
        ),
    ],
)
def test_doubtful_keys(changes, words):
    (warning,) = simple(changes, **TABLES).warnings
    assert words in warning


def test_sound_files_get_no_warning_in_any_unit():
    changes = {"growth.length_unit": "mm", "growth.bins": {"first": 40, "last": 720, "width": 40}}
    changes |= {"priors.Linf": 600.0, "priors.maturity_at50": 320.0, "priors.weight_a": 1e-8}
    changes |= {"fleet.net.length_selectivity.form": "double_normal", "priors.lsel_net_fall": 1e12}
    lengths = pd.DataFrame({"year": 2015, "length": [200, 300, 400], "value": [3, 9, 4]})
    assert simple(changes, lengths=lengths).warnings + full().warnings == ()


def test_the_default_prior_on_F_says_nothing_of_the_stocks_size_where_catches_are_fitted():
    prior = simple({"fleet.net.F": "estimated", "fleet.net.catch_log_sd": 0.1}).priors["F_net"]
    assert prior.dist == "log_uniform"


def test_a_fish_may_start_from_no_length():
    changes = {"growth.young_age": 0.0, "priors.length_young": 0.001}
    assert not simple(changes).warnings


def test_samples_of_a_fleets_index_are_of_that_fleet():
    design = simple(entry("index", of="net") | {"composition.market.of": "x"}, **TABLES).design
    assert design.samples[0].source.gear is design.fleets[0].gear
