"""Faults in production assessments and in JABBA's tables, and what the importer writes."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from production_stocks import by_catch, by_effort, seasons, stock, two_way
from support import QUICK, as_flags, command

import bayesfish
from bayesfish.errors import InputError


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"priors.m": 1.5}, "priors.m: this model has no such parameter"),
        ({"population.first_month": 5}, "places seasons of effort"),
        ({"index.i1.same_q_as": "i1"}, "no other index 'i1'"),
        ({"priors.extra_sd_i1": 0}, "with extra_sd_i1 fixed at 0"),
        ({"soft_bounds": {"depleton": {"upper": 1}}}, "Did you mean 'depletion'"),
        ({"soft_bounds": {"r": {"lower": 2, "upper": 1}}}, "lower must be below upper"),
        ({"soft_bounds": {"r": {"upper": 1}}, "priors.r": 2}, "fixed outside these bounds"),
        ({"depletion_prior": [{"year": 1900, "median": 1, "log_sd": 1}]}, "within 1960-1979"),
        ({"policy": [{"name": "e", "rule": "constant_effort", "effort": 1}]}, "not driven by"),
        (
            {
                "priors.process_sd": 0,
                "population.early_process_error": {"before": 1970, "log_sd": 1},
            },
            "there is no process error",
        ),
    ],
)
def test_bad_settings(changes, words):
    with pytest.raises(InputError, match=words):
        by_catch(changes)


@pytest.mark.parametrize(
    ("row", "cells", "words"),
    [
        (2, {"month": 1}, "row 4: this season opens before an earlier one closes"),
        (0, {"month": 13}, "row 2: 13 is not a month"),
        (0, {"months": 0}, "row 2: 'months' must be above"),
        (8, {"months": 8}, "row 10: this season runs outside the modelled years"),
        (3, {"effort": np.nan}, "effort is missing in 2002"),
        (4, {"catch": 5}, "row 6: this catch has no effort"),
        (0, {"catch": 0}, "row 2: a lognormal catch cannot be 0"),
    ],
)
def test_bad_seasons(row, cells, words):
    table = seasons()
    table.loc[row, list(cells)] = list(cells.values())
    with pytest.raises(InputError, match=words):
        by_effort(table=table)


def test_yearly_effort_needs_no_months():
    table = seasons().groupby(["fleet", "year"], as_index=False)[["effort", "catch"]].sum()
    fishery = by_effort(table=table.assign(catch=table.effort * 9)).design.fishery
    np.testing.assert_allclose(fishery.yearly_effort, [[2, 3, 2, 0], [10, 12, 0, 20]])
    np.testing.assert_array_equal(fishery.durations, np.ones((4, 1)))


def test_an_absolute_survey_is_converted_and_a_slip_of_unit_is_noticed():
    table = stock(two_way()).assign(i1=lambda table: table.true / 1000)
    right = by_catch({"index.i1.values.unit": "kt", "priors.q_i1": 1.0}, table)
    np.testing.assert_allclose(right.design.indices[0].data.values, table.true)
    assert not right.warnings
    (warning,) = by_catch({"index.i1.values.unit": "t", "priors.q_i1": 1.0}, table).warnings
    assert "thousandfold slip" in warning


def test_a_slip_is_noticed_in_a_survey_that_declares_no_unit():
    table = stock(two_way()).assign(i1=lambda table: table.true * 1000)
    assert not by_catch({"priors.q_i1": 1000.0}, table).warnings
    (warning,) = by_catch({"priors.q_i1": 1.0}, table).warnings
    assert "index.i1: with its catchability" in warning


def test_slips_are_noticed_in_catches_by_season():
    assert not by_effort().warnings
    table = seasons()
    (warning,) = by_effort(table=table.assign(catch=table.catch.replace(170, 170_000))).warnings
    assert "from 150 in 2000 to 170,000 in 2001" in warning
    (warning,) = by_effort({"fleet.pot.catch.unit": "kt"}).warnings
    assert "fleet.pot.catch is typically 110,000 t" in warning


def test_a_catch_error_is_a_log_sd():
    (warning,) = by_catch({"fleet.boats.catch_log_sd": 10}).warnings
    assert "fleet.boats.catch_log_sd: a log sd of 10" in warning
    with pytest.raises(InputError, match="a log sd has no unit"):
        by_catch({"fleet.boats.catch_log_sd": {"file": "data.csv", "column": "i1", "unit": "t"}})


def test_indices_share_parameters():
    assessment = by_catch({"index.i2.same_q_as": "i1"}, stock(two_way(), indices=2))
    assert [name for name in assessment.priors if "_i" in name] == [
        "q_i1", "extra_sd_i1", "extra_sd_i2",
    ]  # fmt: skip


TABLES = {
    "catch": '"","Year","LL","PS"\n"1",2000,10,0\n"2",2001,20,10\n"3",2002,15,5\n',
    "cpue": "Yr,A b,A-b,none\n2002,0.8,NA,NA\n2001,1.0,3,NA\n",
    "se": "Year,x,y,z\n2000,NA,NA,NA\n2001,0.1,NA,NA\n2002,0.2,NA,NA\n",
}


def import_jabba(folder, **changed):
    flags = []
    for name, content in (TABLES | changed).items():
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
