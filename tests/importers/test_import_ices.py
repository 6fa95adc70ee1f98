"""Lowestoft folders: every layout, and what is refused or noted."""

import numpy as np
import pytest
from support import command
from support import lowestoft_folder as made_up

import bayesfish
from bayesfish.importers import ices
from bayesfish.importers.ices.lowestoft import LowestoftFile

YEARS, AGES = range(2001, 2021), range(1, 6)


@pytest.fixture
def folder(tmp_path):
    made_up.write(tmp_path / "stock")
    return tmp_path / "stock"


def loaded(folder):
    imported = ices.convert(folder)
    (out := folder.parent / "out").mkdir(exist_ok=True)
    imported.write(out)
    return bayesfish.load(out / "assessment.toml").design, "\n".join(imported.notes)


def table(tmp_path, text):
    (tmp_path / "cn.dat").write_bytes(
        f"Title \xf8\r\n1 2\r\n2001 2002\r\n1 3\r\n{text}".encode("cp1252")
    )
    return LowestoftFile(tmp_path / "cn.dat").table()


def values(design, name):
    data = next(each for each in design.datasets if each.name == name)
    return dict(zip(data.years, data.values, strict=True))


def catch_numbers(folder):
    return LowestoftFile(folder / "cn.dat").table().copy()


@pytest.mark.parametrize(
    ("text", "want"),
    [
        ("1\n1 2 3\n4 5 6\n", [[1, 2, 3], [4, 5, 6]]),
        ("1  layout\n\n1,2.0,3,\n4\t5\t6D0 # 2002\n\n\x1a", [[1, 2, 3], [4, 5, 6]]),
        ("1\n1 2\n3\n4 5\n6\n", [[1, 2, 3], [4, 5, 6]]),
        ("1\n1 2 3 9\n4 5 6 9\n", [[1, 2, 3], [4, 5, 6]]),
        ("1\n1 NA 3\n-1 5 -9\n", [[1, np.nan, 3], [np.nan, 5, np.nan]]),
        ("2\n1 2 3\n", [[1, 2, 3], [1, 2, 3]]),
        ("3\n.5\n", np.full((2, 3), 0.5)),
        ("5\n7\n8\n", [[7, 7, 7], [8, 8, 8]]),
    ],
)
def test_every_layout_is_read(tmp_path, text, want):
    read = table(tmp_path, text)
    assert (list(read.index), list(read.columns)) == ([2001, 2002], [1, 2, 3])
    np.testing.assert_array_equal(read, want)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("4\n1 2 3\n", "line 5: the layout code"),
        ("1\n1 2 3\n", "calls for 2 rows from here, but there are 1"),
        ("1\n1 2 3\n4 5 6\n7 8 9\n", "but there are 3"),
        ("1\n1 2 3\n4 x 6\n", "line 7: 3 numbers are needed"),
        ("1\n1,5 2,5 3,5\n4,5 5,5 6,5\n", "decimal commas"),
        ("3\n0,2\n", "decimal commas"),
    ],
)
def test_a_malformed_table_is_refused_at_its_line(tmp_path, text, words):
    with pytest.raises(bayesfish.InputError, match=words):
        table(tmp_path, text)


def test_surveys_are_divided_by_effort_and_gaps_left_out(folder):
    (folder / "survey.dat").write_text(
        "Title\n102\n2 boats\n2018 2022\n1 1 0.25 0.5\n4 6\n"
        "10 50 20 10\n0 1 1 1\n2 0 -1 4\n4 NA 8 4\n1 1 1 1\n"
        "3 boats\n2019 2020\n1 1 0 0\n-1 -1\n2 8\n1 5\n"
    )
    design, notes = loaded(folder)
    assert values(design, "index_2_boats_age_4") == {2018: 5, 2022: 1}
    assert values(design, "index_2_boats_age_5") == {2018: 3, 2021: 3, 2022: 2}
    assert values(design, "index_3_boats") == {2019: 4, 2020: 5}
    assert design.settings.index_at_age[0].timing == 0.375
    assert design.settings.index[0].measure == "spawning_biomass"
    assert design.years[-1] == 2021
    assert "Zeros in '2 boats' (1)" in notes


def test_biology_is_joined_by_year_and_age(folder):
    rows = np.arange(2003, 2026)[:, None] - 2000 + np.arange(6) / 10
    made_up.write_table(folder / "sw.dat", range(2003, 2026), range(6), rows)
    design, notes = loaded(folder)
    np.testing.assert_allclose(design.weight[:, 0], np.maximum(np.arange(1, 22), 3) + 0.1)
    assert "sw.dat lacks values in 2001-2002" in notes
    np.testing.assert_allclose(design.F_before_spawning, 0.2)
    np.testing.assert_allclose(design.M_before_spawning, 0.25)


def test_older_catch_joins_the_youngest_plus_group(folder):
    made_up.write_table(folder / "cn.dat", YEARS, range(1, 7), [9, 8, 7, 6, 3, 1], layout=2)
    made_up.write_table(folder / "cw.dat", YEARS, range(1, 7), [1, 1, 1, 1, 2, 6], layout=2)
    design, notes = loaded(folder)
    assert set(values(design, "catch_fishery_age_5").values()) == {4}
    np.testing.assert_allclose(design.fleets[0].weight[:, -1], (3 * 2 + 6) / 4)
    assert "older catch is added" in notes


@pytest.mark.parametrize(
    "names",
    [
        "CANUM.TXT WECA.TXT WEST.TXT NATMOR.TXT MATPROP.TXT FPROP.TXT MPROP.TXT FLEET.TXT",
        "HAD4CN.DAT HAD4CW.DAT HAD4SW.DAT HAD4NM.DAT HAD4MO.DAT HAD4PF.DAT HAD4PM.DAT HAD4EF.DAT",
        "a.2 a.3 a.4 a.5 a.6 a.7 a.8 a.9",
    ],
)
def test_files_are_known_by_name_or_by_code(folder, names):
    before = ices.convert(folder)
    usual = ["cn", "cw", "sw", "nm", "mo", "pf", "pm", "survey"]
    for code, (old, new) in enumerate(zip(usual, names.split(), strict=True), 2):
        text = (folder / f"{old}.dat").read_text().replace("\n1 2\n", f"\n1 {code}\n", 1)
        (folder / f"{old}.dat").unlink()
        (folder / new).write_text(text)
    (folder / "index.txt").write_text("Index\n1\n" + "\n".join(names.split()))
    after = ices.convert(folder)
    assert after.document == before.document
    assert all(after.tables[name].equals(each) for name, each in before.tables.items())


def test_landings_and_discards_are_added(folder):
    (folder / "cn.dat").unlink()
    for name, value in (("LANUM", 30), ("DISNUM", 10), ("WELAND", 2), ("WEDIS", 1)):
        made_up.write_table(folder / f"x-{name}.txt", YEARS, AGES, value, layout=3)
    design, _ = loaded(folder)
    assert set(values(design, "catch_fishery_age_2").values()) == {40}
    np.testing.assert_allclose(design.fleets[0].weight, 1.75)
    np.testing.assert_allclose(design.fleets[0].landed, 30 * 2 / (40 * 1.75))


def test_the_landed_share_and_its_weights_are_pooled_by_numbers(folder):
    tables = {
        "cn": [9, 8, 7, 6, 30, 10],
        "lf": [0, 0.5, -1, 1, 0.5, 1],
        "lw": [0, 3, 2, 2, 2, 4],
        "dw": [1, 1, 0, 0, 1, 0],
    }
    (folder / "cw.dat").unlink()
    for name, row in tables.items():
        made_up.write_table(folder / f"{name}.dat", YEARS, range(1, 7), row, layout=2)
    (fleet,) = loaded(folder)[0].fleets
    np.testing.assert_allclose(fleet.weight[0, [0, 1, 3, 4]], [1, 2, 2, (30 + 40 + 15) / 40])
    np.testing.assert_allclose(fleet.landed[0], [0, 0.75, 1, 1, 70 / 85])


def test_what_is_left_out_or_looks_wrong_is_said(folder):
    catch = catch_numbers(folder)
    totals = (catch * LowestoftFile(folder / "cw.dat").table()).sum(axis=1).to_numpy()
    made_up.write_table(folder / "caton.txt", YEARS, AGES, totals[:, None] / 1000, layout=5)
    catch[1], catch.loc[2010], catch.loc[2020] = 0, -1, -1
    made_up.write_table(folder / "cn.dat", YEARS, AGES, catch)
    (folder / "pf.dat").rename(folder / "dw.dat")
    design, notes = loaded(folder)
    assert (design.years[-1], design.settings.fleet[0].F_groups) == (2019, [2, 3, 4])
    for words in ("Not used: caton.txt, dw.dat", "no file of F before", "CHECK THE UNITS", "2020"):
        assert words in notes


def test_all_faults_are_reported_at_once_and_nothing_is_written(folder):
    (folder / "mo.dat").unlink()
    (folder / "survey.dat").write_text("T\n101\nA\n2001 2002\n1 1 3 6\n1 1\n1 1\n1 1\n")
    (folder / "canum.txt").write_text((folder / "cw.dat").read_text())
    outcome = command("import", "ices", folder, "--out", folder.parent / "out")
    assert outcome.status == 2
    for words in ("no file of maturity", "survey.dat, line 5", "canum.txt and cn.dat"):
        assert words in outcome.err
    assert not (folder.parent / "out" / "assessment.toml").exists()


@pytest.mark.parametrize(
    "shape",
    [
        {},
        pytest.param(
            {"years": range(1981, 2021), "ages": range(13), "noise": 0.35, "seed": 3},
            marks=pytest.mark.validate,
        ),
    ],
)
def test_the_import_converges_as_written_on_the_true_stock(tmp_path, shape):
    truth = made_up.write(tmp_path / "stock", **shape)
    assert command("import", "ices", tmp_path / "stock", "--out", tmp_path / "out").status == 0
    fit = bayesfish.fit(bayesfish.load(tmp_path / "out" / "assessment.toml"), progress=False)
    assert fit.converged
    logs = np.log(fit.draws["spawning_biomass"].to_numpy()[:, :-1] / truth)
    assert np.abs(logs.mean(axis=0) / logs.std(axis=0)).max() < 3.5
    assert np.abs(logs.mean(axis=0)).mean() < 0.15
    assert "One-step-ahead residuals: Autumn trawl" in set(bayesfish.figures(fit))
