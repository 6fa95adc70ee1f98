"""JABBA's tables: which columns and years are used, and under what model."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from support import QUICK, as_flags, command

import bayesfish

TABLES = {
    "catch": '"","Year","LL","PS"\n"1",2000,10,0\n"2",2001,20,10\n"3",2002,15,5\n',
    "cpue": "Yr,A b,A-b,none\n2002,0.8,NA,NA\n2001,1.0,3,NA\n",
    "se": "Year,x,y,z\n2000,NA,NA,NA\n2001,0.1,NA,NA\n2002,0.2,NA,NA\n",
}


def import_jabba(folder, *flags, **changed):
    flags = list(flags)
    for name, content in (TABLES | changed).items():
        if content is None:
            continue
        (folder / f"{name}.csv").write_text(content)
        flags += [f"--{name}", folder / f"{name}.csv"]
    return command("import", "jabba", *flags, "--out", folder / "out")


def test_jabba_tables_are_joined_by_year_under_its_default_priors(tmp_path):
    outcome = import_jabba(tmp_path)
    assert outcome.status == 0, outcome.err
    said = " ".join(outcome.out.split())
    assert "paired by position: A b with x" in said
    assert "no standard error in 2001: 0.3 is used" in said
    path = tmp_path / "out/assessment.toml"
    design, written = bayesfish.load(path).design, tomllib.loads(path.read_text())
    np.testing.assert_array_equal(design.fishery.total, [10, 30, 20])
    first, second = design.indices
    assert (list(first.data.years), list(first.data.values)) == ([2001, 2002], [1.0, 0.8])
    np.testing.assert_allclose([*first.log_sd, *second.log_sd], [0.1, 0.2, 0.3], rtol=1e-4)
    assert (written["priors"]["K"]["median"], written["priors"]["K"]["log_sd"]) == (240, 0.8326)
    assert written["priors"]["q_A_b_2"]["upper"] == 50


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"catch": "Year,C\n2000,1\n2001,NA\n2002,1\n"}, "row 3, column 'C': there is no catch"),
        ({"catch": "Year,C\n1999,1\n2001,1\n2002,1\n"}, "there is no row for 2000"),
        ({"catch": "Year,C\n2001,1\n2001,1\n2002,1\n"}, "this year is repeated"),
        ({"catch": "Year,C\nx,1\n"}, "catch.csv"),
        ({"cpue": "Year,a,b,c\n2001,0,1,1\n"}, "row 2, column 'a': an index must be above zero"),
        ({"cpue": "Year,a,b,c\n2005,1,1,1\n"}, "this year has no catch"),
        ({"se": "Year,x\n2001,0.1\n"}, "1 columns of errors for the 3 indices"),
        ({"se": "Year,A-b,y,z\n2001,0.1,0.1,0.1\n"}, "'A-b' is not in the same place"),
    ],
)
def test_bad_jabba_tables(tmp_path, changed, words):
    outcome = import_jabba(tmp_path, **changed)
    assert outcome.status == 2
    assert words in " ".join(outcome.err.split())
    assert not (tmp_path / "out/assessment.toml").exists()


def test_an_import_runs_to_a_report(tmp_path):
    import_jabba(tmp_path)
    out = tmp_path / "results"
    outcome = command("run", tmp_path / "out/assessment.toml", "--out", out, *as_flags(QUICK))
    assert outcome.status in (0, 3), outcome.err
    assert {"K", "r", "MSY", "Bmsy", "Fmsy"} <= set(pd.read_csv(out / "summary.csv")["quantity"])
    assert pd.read_csv(out / "trajectories.csv")["year"].max() == 2002
    page = (out / "report.html").read_text()
    for title in ("The production curve", "Kobe plot", "Kobe strategy matrix", "Process error"):
        assert title in page


YEARS = np.arange(2005, 2013)
TRAWL = np.array([240, 400, 610, 820, 700, 530, 480, 300])
LINE = np.array([60, 35, 90, 20, 110, 75, 40, 95])
SURVEY = np.array([10.1, 9.4, 8.8, 7.1, 6.5, 6.9, 6.0, 6.6])
OTHER = np.array([1.2, 1.0, 1.1, 0.7, 0.8, 0.6, 0.7, 0.75])
CV = np.array([0.2, 0.25, 0.18, 0.3, 0.22, 0.21, 0.35, 0.2])


def csv(columns, years=YEARS):
    return pd.DataFrame({"Year": years} | columns).to_csv(index=False)


def run(folder, *flags, **tables):
    usual = {"catch": csv({"Catch": TRAWL}), "cpue": csv({"Survey": SURVEY}), "se": None}
    return import_jabba(folder, *flags, **usual | tables)


def loaded(folder, *flags, **tables):
    outcome = run(folder, *flags, **tables)
    assert (outcome.status, outcome.err) == (0, "")
    return bayesfish.load(folder / "out/assessment.toml"), " ".join(outcome.out.split())


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"Trawl": TRAWL, "Line": LINE}, "sum of the columns Trawl, Line"),
        ({"High seas": TRAWL, "New Zealand": LINE}, "sum of the columns"),
        ({"Trawl": 0.8 * (TRAWL + LINE), "Line": 0.2 * (TRAWL + LINE)}, "sum of the columns"),
        ({"Trawl": TRAWL, "Line": LINE, "Total": TRAWL + LINE}, "'Total' alone"),
        ({"Gesamt": TRAWL + LINE, "a": TRAWL + 0.4, "b": LINE}, "'Gesamt' alone"),
        ({"Trawl": TRAWL, "Line": LINE, "Nr": range(1, 9)}, "Nr only numbers the rows"),
        ({"V1": range(8), "Catch": TRAWL + LINE, "Season": YEARS}, "V1, Season only numbers"),
        ({"Trawl (t)": TRAWL, "Line (kg)": 1000 * LINE}, "converted from 'kg' to 't'"),
    ],
)
def test_the_catch_is_counted_once(tmp_path, columns, words):
    assessment, said = loaded(tmp_path, catch=csv(columns))
    np.testing.assert_allclose(assessment.design.fishery.total, TRAWL + LINE)
    assert words in said
    assert "CHECK" not in said


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Total", 2 * TRAWL + 500),
        ("Catch (t)", 2 * TRAWL + 500),
        ("CV", CV),
        ("catch.se", 30 * CV),
        ("c2", CV / 2),
        ("Effort", LINE[::-1]),
        ("Catch_high", 2 * TRAWL),
        ("FAO", 1.1 * TRAWL),
        ("WG", np.where(YEARS < 2010, TRAWL, 2 * TRAWL)),
        ("Towed", TRAWL + LINE),
    ],
)
def test_a_doubtful_catch_column_is_refused_until_the_user_chooses(tmp_path, name, values):
    catch = csv({"Trawl": TRAWL, "Line": LINE, "Pots": 3 * LINE[::-1], name: values})
    outcome = run(tmp_path, catch=catch)
    assert outcome.status == 2
    assert f"column '{name}'" in " ".join(outcome.err.split())
    flags = ("--catch-column", "trawl", "--catch-column", "Line")
    assessment, said = loaded(tmp_path, *flags, catch=catch)
    np.testing.assert_allclose(assessment.design.fishery.total, TRAWL + LINE)
    assert f"Not used from catch.csv: Pots, {name}." in said


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("SurveyCV", CV),
        ("s.e.", CV),
        ("x2", [0.2] * 8),
        ("Scaled", SURVEY / 7),
        ("Both", SURVEY + OTHER),
    ],
)
def test_a_doubtful_index_is_refused_until_the_user_chooses(tmp_path, name, values):
    cpue = csv({"Survey": SURVEY, name: values, "Other": OTHER})
    outcome = run(tmp_path, cpue=cpue)
    assert outcome.status == 2
    assert f"column '{name}'" in " ".join(outcome.err.split())
    se = csv({"a": CV, "b": CV, "c": 2 * CV})
    assessment, _ = loaded(tmp_path, "--index-column", "Other", cpue=cpue, se=se)
    (index,) = assessment.design.indices
    np.testing.assert_allclose(index.data.values, OTHER)
    np.testing.assert_allclose(index.log_sd, 2 * CV, rtol=1e-4)


def test_row_numbers_before_the_years_and_unchosen_text_do_no_harm(tmp_path):
    catch = pd.DataFrame({"id": range(8), "Year": YEARS, "C": TRAWL, "Source": "logbooks"})
    assessment, _ = loaded(tmp_path, "--catch-column", "C", catch=catch.to_csv(index=False))
    assert assessment.design.years.tolist() == YEARS.tolist()
    assert "Did you mean 'Survey'" in run(tmp_path, "--index-column", "Survy").err


@pytest.mark.parametrize(
    ("catch", "unit"),
    [
        (csv({"Catch (kt)": TRAWL}), "kt"),
        (csv({"catch_kg": TRAWL}), "kg"),
        (csv({"Catch": TRAWL}) + "Note: catches are in kilotonnes\n", "kilotonnes"),
        ("Landings ('000 t), all fleets\n" + csv({"Catch": TRAWL}), "thousand t"),
        ("# Catch in million lb by year\n" + csv({"Catch": TRAWL}), "million lb"),
    ],
)
def test_the_unit_of_a_heading_or_title_is_kept(tmp_path, catch, unit):
    assert f"is in '{unit}'" in " ".join(run(tmp_path, "--unit", "t", catch=catch).err.split())
    assessment, _ = loaded(tmp_path, catch=catch)
    assert assessment.settings.biomass_unit == unit
    np.testing.assert_allclose(assessment.design.fishery.total, TRAWL)


def test_indices_may_run_beyond_the_catch(tmp_path):
    catch = csv({"Catch": [np.nan, *TRAWL[1:-1], np.nan]})
    assessment, said = loaded(tmp_path, catch=catch, se=csv({"Survey": CV}))
    (index,) = assessment.design.indices
    assert assessment.design.years.tolist() == list(range(2006, 2012))
    assert index.data.years.tolist() == list(range(2006, 2013))
    np.testing.assert_allclose([index.data.values, index.log_sd], [SURVEY[1:], CV[1:]], rtol=1e-4)
    assert "index values of 2005 are left out" in said


def test_decimal_years_give_the_timing(tmp_path):
    assessment, _ = loaded(tmp_path, cpue=csv({"Survey": SURVEY}, YEARS + 0.75))
    assert assessment.design.indices[0].data.years.tolist() == YEARS.tolist()
    assert assessment.settings.index[0].timing == 0.75


def test_errors_in_percent_are_refused(tmp_path):
    assert "Divide a percentage" in " ".join(run(tmp_path, se=csv({"a": 100 * CV})).err.split())
