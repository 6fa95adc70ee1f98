"""What a label says is kept: plus groups, units, comments, notes, dates and kinds of error."""

import numpy as np
import pandas as pd
import pytest
from support import age_stock, command, seasonal_stock, simulate_free

import bayesfish
from bayesfish.inference.predictive import deterministics

YEARS = np.arange(2005, 2015)
INDEX = [10.0, 9.4, 9.9, 8.1, 7.7, 8.0, 6.9, 6.2, 6.6, 6.1]
CATCH = "year,catch\n" + "".join(f"{year},{500 + 37 * (year % 7)}\n" for year in YEARS)
PRODUCTION = """model = "production"
biomass_unit = "t"
[[fleet]]
name = "trawl"
catch = { file = "catch.csv" }
[[index]]
name = "survey"
values = { file = "index.csv" }
"""


def rows(pattern="{year},{value}"):
    pairs = zip(YEARS, INDEX, strict=True)
    return "".join(pattern.format(year=year, value=value) + "\n" for year, value in pairs)


SURVEY = "year,index\n" + rows()


@pytest.fixture
def stock(tmp_path):
    def load(index=SURVEY, catch=CATCH, **changes):
        for name, text in (("index.csv", index), ("catch.csv", catch)):
            (tmp_path / name).write_text(text)
        (tmp_path / "assessment.toml").write_text(PRODUCTION)
        return bayesfish.load(tmp_path, set={k.replace("__", "."): v for k, v in changes.items()})

    return load


def at_truth(assessment, truth):
    """Every deterministic of a model at these values of its free variables."""
    model = bayesfish.build_model(assessment)
    free = {rv.name: truth[rv.name].to_numpy()[None] for rv in model.free_RVs}
    return {name: values[0] for name, values in deterministics(model, free, 1).items()}


def wide(columns, value=1.0):
    return pd.DataFrame(value, pd.Index(YEARS, name="year"), columns)


def surveyed(survey, ages=(1, 6), catch=None, **more):
    """Unfished and at constant recruitment, so that numbers at age are known exactly."""
    fleet = {"catch_at_age" if catch is not None else "catch": {"file": "catch"}}
    document = {
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {
            "ages": list(ages),
            "weight": 1.0,
            "maturity": 1.0,
            "initial_ages": "unfished",
        },
        "fleet": [{"name": "trawl", "selectivity": {"form": "flat"}, **fleet}],
        "index_at_age": [{"name": "s", "values": {"file": "survey"}, "timing": 0.0}],
        "priors": {"M": 0.3, "R0": 1000.0},
    }
    catch = wide(["catch"], 0.0) if catch is None else catch
    return bayesfish.load(document, tables={"catch": catch, "survey": survey}, set=more)


STEADY = {"log_recruitment": np.log(1000.0), "sigma_R": 0.5}


@pytest.mark.parametrize("label", ["3+", "X3.", "age 3 plus", "3 (plus group)"])
def test_a_young_plus_group_is_the_sum_of_its_ages(label):
    assessment = surveyed(wide(["1", "2", label]))
    truth = bayesfish.simulate(assessment, parameters=STEADY | {"q_s": [1.0, 2.0, 3.0]}).truth
    assert truth["index_s_age_2_expected"][0] == pytest.approx(2000 * np.exp(-0.3))
    assert truth["index_s_age_3_expected"][0] == pytest.approx(
        3000 * np.exp(-0.6) / -np.expm1(-0.3)
    )
    assert assessment.design.datasets[-1].label == "s, age 3+"


def test_a_plus_group_may_change_over_the_years_and_survives_simulation_and_storage(tmp_path):
    cells = [(year, age) for year in YEARS for age in ([1, "2+"] if year < 2010 else [1, 2, "3+"])]
    survey = pd.DataFrame(cells, columns=["year", "age"]).assign(value=1.0)
    made = bayesfish.simulate(surveyed(survey), parameters=STEADY | {"q_s": [1.0, 2.0, 3.0]})
    alive = 1000 * np.exp(-0.3 * np.arange(3))
    expected = 2 * alive[1] + 3 * alive[2] / -np.expm1(-0.3)
    assert made.truth["index_s_age_2_plus_expected"][0] == pytest.approx(expected)
    labels = ["s, age 1", "s, age 2", "s, age 2+", "s, age 3+"]
    assert [data.label for data in made.assessment.design.datasets] == labels


def test_a_catch_at_age_has_plus_groups_too():
    assessment = surveyed(wide(["1", "2"]), catch=wide(["1", "2", "3+"], 50.0))
    truth = bayesfish.simulate(assessment, parameters=STEADY | {"log_F_trawl": np.log(0.2)}).truth
    parts = sum(truth[f"catch_trawl_age_{age}_expected"].to_numpy() for age in (1, 2, 3))
    np.testing.assert_allclose(parts, truth["catch"])


def test_ages_past_the_models_join_its_plus_group():
    survey = wide(["1", "2", "3", "4", "5+"], 2.0).assign(**{"4": 0.0})
    assessment = surveyed(survey, ages=(1, 3))
    assert assessment.design.datasets[-1].values.tolist() == [4.0] * 10
    parameters = STEADY | {"q_s": 1.0, "log_sd_s": 1e-9}
    made = bayesfish.simulate(assessment, parameters=parameters)
    np.testing.assert_allclose(
        made.assessment.design.datasets[-1].values, made.truth["index_s_age_3_expected"]
    )
    survey.loc[2007, "4"] = np.nan
    with pytest.raises(bayesfish.InputError, match="in 2007 only some have a value"):
        surveyed(survey, ages=(1, 3))


def test_a_plus_group_in_one_years_sample_is_a_lump():
    tables, lumped = age_stock.tables(), age_stock.template()
    ages = tables["ages.csv"].astype({"age": object})
    chosen = (ages["of"] == "trawl") & (ages["year"] == 1993)
    ages = ages[~(chosen & (ages["age"] > 6))]
    ages.loc[chosen & (ages["age"] == 6), ["age", "count"]] = "6+", 4.0
    labelled = bayesfish.load(
        age_stock.document(), tables=tables | {"ages.csv": ages}, set={"composition.trawl.lump": []}
    )
    again = simulate_free(labelled, age_stock.TRUTH).assessment
    for other in (labelled, again):
        np.testing.assert_array_equal(
            other.design.samples[0].pooling, lumped.design.samples[0].pooling
        )
    np.testing.assert_allclose(
        labelled.design.samples[0].data.values, lumped.design.samples[0].data.values
    )


def test_seasonal_samples_count_a_plus_groups_older_fish():
    made, tables = seasonal_stock.simulated(), seasonal_stock.tables()
    for name in ("ages.csv", "spread.csv"):
        young = tables[name][tables[name]["age"] <= 3]
        tables[name] = young.assign(age=young["age"].replace(3, "3+"))
    pooled = at_truth(bayesfish.load(seasonal_stock.document(), tables=tables), made.truth)
    whole = made.truth["ages_ages_expected"].to_numpy()
    np.testing.assert_allclose(pooled["ages_ages_expected"][:, 2], whole[:, 2:].sum(1), rtol=1e-3)
    # The first year's fish of ages 3 and 4 lie between the spreads of the two ages.
    apart = made.truth["distribution_spread_expected"].to_numpy()[2:4]
    together = pooled["distribution_spread_expected"][2]
    assert np.all((apart.min(axis=0) < together) & (together < apart.max(axis=0)))


def test_seasonal_samples_older_than_the_model_join_its_plus_group():
    tables = seasonal_stock.tables()
    ages = tables["ages.csv"]
    tables["ages.csv"] = pd.concat([ages, ages[ages["age"] == 4].assign(age="5+", count=2.0)])
    found = bayesfish.load(seasonal_stock.document(), tables=tables).design.catches[1].data
    np.testing.assert_allclose(found.values[0], 100 * np.array([1, 1, 1, 3]) / 6)


def test_weights_follow_their_plus_group_and_unused_ones_get_a_warning():
    document = surveyed(wide(["1", "2"])).document
    tables = {"catch": wide(["catch"], 0.0), "survey": wide(["1", "2"])}
    tables["w"] = pd.DataFrame({"age": [1, 2, 3, "4+"], "weight": [0.1, 0.4, 0.8, 1.5]})

    def load(last):
        changes = {"population.weight": {"file": "w"}, "population.ages": [1, last]}
        return bayesfish.load(document, tables=tables, set=changes)

    assert load(6).design.weight[0].tolist() == [0.1, 0.4, 0.8, 1.5, 1.5, 1.5]
    assert load(6).warnings == load(4).warnings == ()
    (warning,) = load(3).warnings
    assert "past age 3" in warning
    assert "1.50 at 4" in warning


@pytest.mark.parametrize(
    ("text", "stated"),
    [
        ("Landings (kg) of cod\n" + CATCH, "kg"),
        ("Landings, in thousand tonnes\n\n" + CATCH, "thousand tonnes"),
        ("# Units: kt\n" + CATCH, "kt"),
        (CATCH + "\nNote: all catches are in pounds.\n", "pounds"),
        (CATCH.replace("\n", ",kg\n").replace("catch,kg", "catch,unit"), "kg"),
        ("Landings (t)\n" + CATCH, None),
        ("Sole (7.f,g) in VIIf; g\n" + CATCH, None),
        ("Landings in area T (all gears)\n" + CATCH, None),
        ("Landings (t) and mean weight (g)\n" + CATCH, None),
        ("Survey (kg/tow) and landings\n" + CATCH, None),
    ],
)
def test_a_unit_in_a_title_or_note_is_held_against_the_one_in_force(stock, text, stated):
    warnings = stock(catch=text).warnings
    assert len(warnings) == bool(stated)
    if stated:
        assert f'catch.unit = "{stated}"' in warnings[0]
        assert stock(catch=text, fleet__trawl__catch__unit=stated).warnings == ()


def test_check_gives_units_implied_catch_policies_and_limits(tmp_path):
    (tmp_path / "c.csv").write_text("Catch at age (thousands)\nyear,1,2+\n2001,10,20\n2002,30,40\n")
    (tmp_path / "i.csv").write_text("year,Survey (kg/tow)\n2001,1\n2002,2\n")
    (tmp_path / "assessment.toml").write_text(
        """model = "age"\nbiomass_unit = "t"
        population = { ages = [1, 2], weight = [0.5, 2], maturity = 1 }
        fleet = [{ name = "trawl", catch_at_age = { file = "c.csv" } }]
        index = [{ name = "survey", values = { file = "i.csv" } }]
        policy = [{ name = "Quota", rule = "constant_catch", catch = 50000 }]
        limit = [{ name = "Blim", level = 90000 }]"""
    )
    outcome = command("check", tmp_path)
    assert "says thousands, but the values are taken to be in millions" in outcome.err
    for words in ("taken to be in millions", "age 2+", "in kg/tow", "45,000", "95,000"):
        assert words in outcome.out
    assert "A yearly catch of 50,000 t" in outcome.out
    assert "Blim: Spawning biomass at 90,000 t" in outcome.out
    assert bayesfish.load(tmp_path).design.datasets[0].unit == "kg/tow"


def test_a_total_beside_its_parts_gets_a_warning(stock):
    text = "year,a,b,total\n" + "".join(
        f"{y},{y - 1900},{y % 7 + 50},{y - 1850 + y % 7}\n" for y in YEARS
    )
    fleets = [{"name": x, "catch": {"file": "catch.csv", "column": x}} for x in ("total", "a", "b")]
    (warning,) = stock(catch=text, fleet=fleets).warnings
    assert warning.startswith("fleet.total.catch equals the sum of fleet.a.catch and fleet.b.catch")


@pytest.mark.parametrize(
    "text",
    [
        "ship,year,index\n" + rows("Tern,{year},{value}").replace("Tern,2008", "#Tern,2008"),
        "year,index\n" + rows().replace("2008", "##2008"),
        "year index\n" + rows("{year} {value}").replace("2008", "## 2008"),
        ",year,index\n" + rows(",{year},{value}").replace("2008", "#2008"),
        "#Tern,2008,1\nship,year,index\n"
        + rows("#A1,{year},{value}").replace("#A1,2008", "# ,2008"),
    ],
)
def test_a_commented_row_is_not_data(stock, text):
    assert stock(text).design.datasets[0].years.tolist() == [y for y in YEARS if y != 2008]


def test_another_languages_comment_mark_gets_a_warning(stock):
    text = "ship,year,index\n" + rows("Tern,{year},{value}").replace("Tern,2008", "//Tern,2008")
    assert "row 5: '//Tern' does not make this row a comment" in stock(text).warnings[0]


@pytest.mark.parametrize(
    "note",
    [
        ",\n2014 is provisional,\n",
        "2014 is provisional\n",
        "\n2014, provisional\n1) From the 2015 report, page 3\n",
        "\n2013-14: a new vessel (see Smith 2015)\n",
    ],
)
def test_a_note_may_begin_with_a_year(stock, note):
    assert stock("year,index\n" + rows() + note).design.datasets[0].values.tolist() == INDEX


@pytest.mark.parametrize("row", ["\n2015;6.3 kg\n", "2015,lost\n", "\n2015 6.3 kg\n"])
def test_a_spoilt_last_row_is_not_taken_for_a_note(stock, row):
    with pytest.raises(bayesfish.InputError, match=r"row 1[23]"):
        stock("year,index\n" + rows() + row)


def test_only_some_years_can_be_used(stock):
    text = "year,index\n2003,bad\n2004,9\n" + rows()
    with pytest.raises(bayesfish.InputError, match=r"set index.survey.values.years = \[2005, 201"):
        stock(text)
    found = stock(text, index__survey__values__years=[2005, 2013])
    assert found.design.datasets[0].values.tolist() == INDEX[:-1]
    across = "2004,2005,2006,2007\n1,2,3,4\n"
    found = stock(across, index__survey__values__years=[2005, 2006])
    assert found.design.datasets[0].values.tolist() == [2, 3]
    with pytest.raises(bayesfish.InputError, match="no row is in 1990-1995"):
        stock(index__survey__values__years=[1990, 1995])


def test_decimal_years_give_the_timing(stock):
    dated = "year,index\n" + rows("{year}.75,{value}")
    found = stock(dated)
    assert found.settings.index[0].timing == 0.75
    assert found.design.datasets[0].years.tolist() == YEARS.tolist()
    assert bayesfish.simulate(found).assessment.settings.index[0].timing == 0.75
    assert "one timing" in stock(dated.replace("2006.75", "2006.25")).warnings[0]
    with pytest.raises(bayesfish.InputError, match=r"put it at 0\.75"):
        stock(dated, index__survey__timing=0.1)
    for changes in ({"catch": dated}, {"index": dated, "model": "logistic"}):
        with pytest.raises(
            bayesfish.InputError, match="Write each year as a whole number"
        ) as error:
            stock(**changes)
        assert len(error.value.faults) == 1


def test_a_cv_or_a_standard_error_becomes_a_log_sd(stock):
    text = "year,index,se\n" + rows("{year},{value},2.0")
    errors = {"file": "index.csv", "column": "se"}
    keys = {"index__survey__values__column": "index"}
    exact = np.sqrt(np.log(1 + (2 / np.array(INDEX)) ** 2))
    for given in (errors, 2.0):
        found = stock(text, index__survey__se=given, **keys)
        np.testing.assert_allclose(found.design.indices[0].log_sd, exact)
        assert found.warnings == ()
    np.testing.assert_allclose(bayesfish.simulate(found).assessment.design.indices[0].log_sd, exact)
    in_kg = {"index__survey__values__unit": "kt", "index__survey__se": errors | {"unit": "t"}}
    assert stock(text, **keys, **in_kg).design.indices[0].log_sd[0] == pytest.approx(2e-4)
    assert stock(index__survey__cv=1.0).design.indices[0].log_sd[0] == pytest.approx(0.832555)
    assert "percentage" in stock(index__survey__cv=20).warnings[0]
    assert "use the key `se`" in stock(text, index__survey__log_sd=errors, **keys).warnings[0]
    with pytest.raises(bayesfish.InputError, match="only one of log_sd, cv and se"):
        stock(index__survey__cv=0.2, index__survey__log_sd=0.2)
