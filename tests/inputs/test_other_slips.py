"""Units, plus groups and scales, written in the less usual ways."""

import numpy as np
import pandas as pd
import pytest
from support import command, foodweb_stock

import bayesfish
from bayesfish.growth.design import load_growth
from bayesfish.inputs import units
from bayesfish.inputs.reading.keys import is_plus_group

YEARS = np.arange(2005, 2015)


def production(heading="catch", **changes):
    data = pd.DataFrame({"year": YEARS, heading: 500.0 + 37 * (YEARS % 7), "survey": 4000.0})
    document = {
        "model": "production",
        "biomass_unit": "t",
        "fleet": [{"name": "trawl", "catch": {"file": "data", "column": heading}}],
        "index": [{"name": "s", "values": {"file": "data", "column": "survey", "unit": "t"}}],
        "limit": [{"name": "low", "level": 1000}],
    }
    return bayesfish.load(document, tables={"data": data}, set=changes)


@pytest.mark.parametrize(
    ("heading", "tonnes"),
    [
        ("Catch (10\xb3 t)", 1e3),
        ("Catch (10^6 kg)", 1e3),
        ("Catch (\xd710\u2074 t)", 1e4),
        ("Catch (1e6 t)", 1e6),
        ("Catch (1,000,000 kg)", 1e3),
        ("Catch (kt live weight)", 1e3),
        ("Landings (kg, round weight)", 1e-3),
        ("Catch (kg/yr)", 1e-3),
        ("Catch in kg per year", 1e-3),
        ("CatchKg", 1e-3),
        ("kg_landed", 1e-3),
        ("Catch (kton)", 1e3),
    ],
)
def test_the_unit_of_a_heading_is_found_and_can_be_declared(heading, tonnes):
    unit = units.named_in(heading)
    assert units.factor(unit, "t") == pytest.approx(tonnes)
    assert f'unit = "{unit}"' in production(heading).warnings[0]


@pytest.mark.parametrize("heading", ["Catch (t/yr)", "Catch (t, live weight)", "landed", "Live"])
def test_a_sound_heading_has_no_warning(heading):
    assert production(heading).warnings == ()


@pytest.mark.parametrize(
    ("caption", "found"),
    [
        ("Landings kg", {"kg"}),
        ("Values are in kilos", {"kg"}),
        ("Landings of fish over 1 kg", set()),
        ("Price per kg", set()),
        ("Catch in numbers of fish (thousands)", {"thousands"}),
    ],
)
def test_the_unit_of_a_title(caption, found):
    assert units.named_in_caption(caption) == found


def test_numbers_are_not_taken_for_a_mass():
    assert "says numbers" in production("Catch (numbers)").warnings[0]


@pytest.mark.parametrize("label", ["3 (3-6)", "Age 3 (and up)", "3 (>=3)", "3 (\u22653)", "3 (PG)"])
def test_a_plus_group_may_be_marked_in_brackets(label):
    assert is_plus_group(label)


@pytest.mark.parametrize("label", ["3 (millions)", "3 (30-36 cm)", "3 (group)"])
def test_other_brackets_mark_none(label):
    assert not is_plus_group(label)


def searched(rule, key, value, top):
    search = {"vary": key, "between": [0, top], "risk": 0.05}
    return [{"name": "p", "rule": rule, key: value, "search": search}]


@pytest.mark.parametrize(
    ("key", "slip", "sound"),
    [
        ("priors.extra_sd_s", 20, 0.2),
        ("priors.q_s", 50, 0.5),
        ("index.s.added_log_sd", 20, 0.2),
        ("soft_bounds", {"K": {"upper": 20}}, {"K": {"upper": 20_000}}),
        ("policy", searched("constant_F", "F", 0.2, 80), searched("constant_F", "F", 0.2, 0.8)),
        ("policy", *(searched("constant_catch", "catch", 500, top) for top in (0.9, 900))),
        ("priors.K", *({"dist": "lognormal", "median": 5e3, "log_sd": x} for x in (2e3, 0.4))),
    ],
)
def test_a_setting_on_the_wrong_scale(key, slip, sound):
    assert any(key in warning for warning in production(**{key: slip}).warnings)
    assert production(**{key: sound}).warnings == ()


def test_a_total_beside_fleets_that_have_effort():
    data = pd.DataFrame({"year": YEARS, "a": 50.0 + YEARS % 7, "b": 20.0 + YEARS % 3, "days": 1.0})
    data["total"] = data["a"] + data["b"]
    effort = {"file": "data", "column": "days"}
    fleets = [
        {"name": name, "catch": {"file": "data", "column": name}, "effort": effort}
        for name in ("a", "b", "total")
    ]
    document = {"model": "production", "biomass_unit": "t", "fleet": fleets}
    (warning,) = bayesfish.load(document, tables={"data": data}).warnings
    assert "fleet.total.catch equals the sum" in warning


@pytest.mark.parametrize(("scale", "count"), [(1, 0), (1000, 2), (0.001, 2)])
def test_a_species_with_no_catch_data_is_held_against_its_biomass(scale, count):
    changes = {
        "limit": [{"name": "low", "group": "sprat", "level": 400 * scale}],
        "policy": [{"name": "p", "target": "sprat", "rule": "constant_catch", "catch": 99 * scale}],
    }
    assert (
        sum("a stock of 1,000 kt" in x for x in foodweb_stock.template(changes).warnings) == count
    )


def test_the_tables_of_a_food_web():
    tables = foodweb_stock.tables()
    species = tables["species.csv"].rename(columns={"biomass": "biomass (t)"})
    assert "the heading says t" in foodweb_stock.template(species=species).warnings[0]
    links = tables["links.csv"].assign(efficiency=[30, 5, 0.5])
    assert "write 0.3" in foodweb_stock.template(links=links).warnings[0]


def test_the_headings_of_growth_data(tmp_path):
    lengths = "".join(f"2000,{age},{10 + 5 * age}\n" for age in range(1, 6))
    (tmp_path / "lengths.csv").write_text("year,age,length (in)\n" + lengths)
    fish = "".join(f"{size},{size},{1e-5 * size**3:.4f}\n" for size in range(15, 40))
    (tmp_path / "fish.csv").write_text("fish,length,weight (lb)\n" + fish)
    (tmp_path / "growth.toml").write_text(
        'length_unit = "cm"\nweight_unit = "kg"\n[[group]]\nname = "all"\n'
        'lengths = { file = "lengths.csv" }\nfish = { file = "fish.csv" }\n'
    )
    first, second = load_growth(tmp_path / "growth.toml").warnings
    assert "the heading says in," in first
    assert "the heading says lb," in second


def imported(folder, headings, *flags, cv=None):
    index = 5 - 0.3 * (YEARS - 2005) + 0.3 * (YEARS % 3)
    columns = dict(zip(headings, [100 + 13 * (YEARS % 5), 3 + YEARS % 7], strict=False))
    tables = {"catch": columns, "cpue": {"a": index}} | ({"se": {"a": cv * index}} if cv else {})
    for name, values in tables.items():
        pd.DataFrame({"year": YEARS} | values).to_csv(folder / f"{name}.csv", index=False)
        flags += (f"--{name}", folder / f"{name}.csv")
    return command("import", "jabba", *flags, "--out", folder / "out")


@pytest.mark.parametrize(
    ("headings", "words"),
    [
        (["trawl (t)", "sport (numbers)"], "'sport (numbers)' is in numbers, not t"),
        (["Catch (numbers)"], "is in numbers, not t"),
        (["landings", "of which trawl"], "a part of another column"),
    ],
)
def test_columns_that_cannot_be_added_to_a_catch_in_tonnes(tmp_path, headings, words):
    outcome = imported(tmp_path, headings)
    assert outcome.status == 2
    assert words in " ".join(outcome.err.split())


def test_a_catch_in_numbers_is_imported_once_its_unit_is_given(tmp_path):
    assert imported(tmp_path, ["Catch (numbers)"], "--unit", "thousands").status == 0
    assert bayesfish.load(tmp_path / "out").settings.biomass_unit == "thousands"


def test_errors_in_step_with_their_index_are_no_log_sds_under_any_heading(tmp_path):
    assert "a CV of 0.15" in " ".join(imported(tmp_path, ["catch"], cv=0.15).err.split())
