"""Lowestoft folders: which files and settings are followed, and that the rest are named."""

import shutil

import numpy as np
import pytest
from support import lowestoft_folder as made_up

import bayesfish
from bayesfish.importers import ices
from bayesfish.importers.text_files import unit_in

YEARS, AGES = range(2001, 2021), range(1, 6)
WEIGHT = np.array([0.1, 0.6, 1.1, 1.6, 2.1])


@pytest.fixture
def folder(tmp_path):
    made_up.write(tmp_path / "stock")
    return tmp_path / "stock"


def loaded(folder, configuration=""):
    if configuration:
        (folder / "model.cfg").write_text("# Saved\n$minAge\n# the first\n1\n" + configuration)
    imported = ices.convert(folder)
    (out := folder.parent / "out").mkdir(exist_ok=True)
    imported.write(out)
    assessment = bayesfish.load(out / "assessment.toml")
    assert not assessment.warnings
    return assessment, "\n".join(imported.notes)


def add_series(folder, name, ages, rows):
    with (folder / "survey.dat").open("a") as file:
        file.write(made_up.series_text(name, range(2019, 2021), ages, (0, 0), 1, np.array(rows)))


def test_a_series_below_the_first_age_is_left_out(folder):
    add_series(folder, "Fry", [0], [[5], [6]])
    assessment, notes = loaded(folder)
    assert [each.name for each in assessment.settings.index_at_age] == ["Autumn trawl"]
    assert "'Fry' has no usable values" in notes


@pytest.mark.parametrize(
    ("spare", "listed", "factor"),
    [("weca_raw.txt", False, 1.1), ("old_cw.dat", False, 1.1), ("weca_new.txt", True, 2)],
)
def test_the_listed_or_exactly_named_table_is_read(folder, spare, listed, factor):
    made_up.write_table(folder / spare, YEARS, AGES, 2 * WEIGHT, layout=2)
    if listed:
        (folder / "index.txt").write_text(f"Stock\n1\ncn.dat\nC:\\wg\\{spare.upper()}\nsw.dat\n")
    assessment, notes = loaded(folder)
    np.testing.assert_allclose(assessment.design.fleets[0].weight[0], factor * WEIGHT)
    assert f"Not used: {'cw.dat' if listed else spare}" in notes


def test_a_spare_survey_file_is_not_fitted_twice(folder):
    shutil.copy(folder / "cn.dat", folder / "canum.txt")
    shutil.copy(folder / "survey.dat", folder / "old survey.dat")
    add_series(folder, "New", [2], [[5], [6]])
    assessment, notes = loaded(folder)
    assert [each.name for each in assessment.settings.index_at_age] == ["Autumn trawl", "New"]
    assert "nothing in old survey.dat is fitted" in notes
    (folder / "survey.dat").rename(folder / "new survey.dat")
    with pytest.raises(bayesfish.InputError, match="both hold 'Autumn trawl'"):
        ices.convert(folder)


def test_an_ica_index_is_read_and_every_other_file_is_named(folder):
    rows = "1 3 2\n'YEAR' 'VPA' 'Egg survey'\n2011 1 130\n2012 1 -1\n2014 1 120\n"
    (folder / "ssb.txt").write_text("Stock\n" + rows)
    (folder / "rct3.txt").write_text("Recruits\n" + rows)
    (folder / "run.R").write_text("fit <- sam.fit(dat, conf, par)\n")
    (folder / "tags").mkdir()
    assessment, notes = loaded(folder, "$keyBiomassTreat\n-1 -1 0\n")
    _, index = assessment.design.indices
    assert (index.settings.name, index.settings.measure) == ("Egg survey", "spawning_biomass")
    assert (index.data.years.tolist(), index.data.values.tolist()) == ([2011, 2014], [130, 120])
    assert "Not read: rct3.txt, run.R, tags/." in notes


def test_the_configured_ages_cut_and_pool_the_data(folder):
    made_up.write_table(folder / "cn.dat", YEARS, AGES, [9, 8, 7, 3, 1], layout=2)
    (folder / "conf.cfg").write_text("$minAge\n2\n$maxAge\n4\n")
    assessment, notes = loaded(folder)
    fleet = assessment.design.fleets[0]
    assert [each.values[0] for each in fleet.at_age.series] == [8, 7, 4]
    assert fleet.weight[0, -1] == pytest.approx(1.1 * (3 * 1.6 + 2.1) / 4)
    assert "Followed from conf.cfg: $minAge, $maxAge." in notes


@pytest.mark.parametrize(
    ("configuration", "words"),
    [
        ("$fbarRange\n3 9", "fbarRange: give ages within 1-5"),
        ("$fbarRange\n3", "fbarRange: give two ages"),
        ("$maxAge\nten", "'ten' should be a whole number"),
        ("$maxAge\n1", "must span two ages"),
        ("$keyBiomassTreat\n-1 2", "2 values for the catch and 2 surveys"),
    ],
)
def test_a_configuration_that_does_not_fit_is_refused(folder, configuration, words):
    with pytest.raises(bayesfish.InputError, match=words):
        loaded(folder, configuration)


def test_spawners_never_weigh_nothing(folder):
    rows = np.tile(WEIGHT, (20, 1))
    rows[:, 0] = rows[14, 3] = 0
    made_up.write_table(folder / "sw.dat", YEARS, AGES, rows)
    maturity = np.tile([0, 0.5, 1, 1, 1], (20, 1))
    maturity[2, 4] = 0
    made_up.write_table(folder / "mo.dat", YEARS, AGES, maturity)
    assessment, notes = loaded(folder)
    np.testing.assert_allclose(assessment.design.weight[14], [0, *WEIGHT[1:]])
    assert "sw.dat has a weight of 0 at ages 4 in 2015" in notes
    assert "CHECK: mo.dat has a maturity of 0 for old fish in 2003" in notes


def test_units_in_titles_are_followed(folder):
    for name, row, title in (
        ("sw", 1000 * WEIGHT, "Weight (g)"),
        ("cn", [2] * 5, "Catch in millions"),
    ):
        made_up.write_table(path := folder / f"{name}.dat", YEARS, AGES, row, layout=2)
        path.write_text(path.read_text().replace("Made-up stock", title))
    assessment, notes = loaded(folder)
    np.testing.assert_allclose(assessment.design.weight[0], WEIGHT)
    assert assessment.design.fleets[0].at_age.series[0].values[0] == 2000
    assert "the title of sw.dat says 'g'" in notes


@pytest.mark.parametrize(
    "title", ["Sole in VIIf,g", "Sole (7.f, g) weights", "Plaice 7(g)", "Cod in 2000 (1963-2000)"]
)
def test_areas_and_years_are_not_units(title):
    assert unit_in(title) == ""


def rewrite(path, first, last, row):
    lines = path.read_text().splitlines()
    lines[first:last] = [row(i, line.split()) for i, line in enumerate(lines[first:last])]
    path.write_text("\n".join(lines))


@pytest.mark.parametrize(
    ("file", "first", "last", "row"),
    [
        ("cn.dat", 5, 25, lambda i, words: " ".join([str(2001 + i), *words])),
        ("survey.dat", 6, 21, lambda i, words: " ".join([str(2006 + i), *words])),
        ("survey.dat", 6, 21, lambda i, words: " ".join([*words[1:], str(2006 + i)])),
    ],
)
def test_a_column_of_years_is_not_read_as_an_age(folder, file, first, last, row):
    rewrite(folder / file, first, last, row)
    with pytest.raises(bayesfish.InputError, match=f"{file}, line {first + 1}: a column of years"):
        ices.convert(folder)


def test_comments_and_trailing_years_change_no_survey(folder):
    path, before = folder / "survey.dat", ices.convert(folder)
    rewrite(
        path, 6, 21, lambda i, words: " ".join([*words, str(2006 + i)]) + "\n# note" * (i % 7 == 0)
    )
    text = path.read_text().replace("Autumn trawl", "# revised\nAutumn trawl\n# two boats")
    path.write_text(text.replace("Eggs", "# old\n# Eggs") + "\n# end\n")
    after = ices.convert(folder)
    assert after.settings == before.settings
    assert all(after.tables[name].equals(table) for name, table in before.tables.items())


def test_years_in_place_of_effort_are_noted(folder):
    rewrite(folder / "survey.dat", 6, 21, lambda i, words: " ".join([str(2006 + i), *words[1:]]))
    assert "CHECK: the effort of 'Autumn trawl' is the year" in loaded(folder)[1]
