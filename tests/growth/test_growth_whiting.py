"""The whiting example, against Tables 4 to 6 of Dorn & Methot (1990)."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from bayesfish.components import growth as curves
from bayesfish.growth.design import load_growth
from bayesfish.growth.fitting import fit_growth, lengths, weight_table


def published(name):
    table = pd.read_csv(ROOT / "tests" / "papers" / "published" / "whiting_1990" / f"{name}.csv")
    return table.rename(columns={"age_years": "age"})


EXAMPLE = ROOT / "examples" / "growth" / "whiting.toml"
LENGTHS = published("table04_length_at_age")
WEIGHTS = published("table06_weight_at_age")
RELATIONS = pd.read_csv(EXAMPLE.with_name("whiting_weight_length.csv"))


def test_the_relations_return_table_5():
    table = published("table05_length_weight").drop(columns="b").merge(RELATIONS)
    assert len(table) == 26
    np.testing.assert_allclose(table["a"], table["a_g_per_cm_power_b"], atol=0.0005)
    for length in (30, 50):
        ours = curves.mean_weight(length, table["a"], table["b"])
        np.testing.assert_allclose(ours, table[f"weight_at_{length}cm_g"], rtol=0.0005)


def test_table_4_and_the_relations_return_the_population_weights_of_table_6():
    """The line from fishery to population lengths is lost, and was inferred from these weights."""
    cells = (
        LENGTHS.merge(RELATIONS).groupby(["year", "age"]).filter(lambda x: not x["rebuilt"].any())
    )
    cells["ours"] = curves.mean_weight(1.1963 * cells["length_cm"] - 8.473, cells["a"], cells["b"])
    means = cells.groupby(["year", "age"], as_index=False)["ours"].mean()
    both = WEIGHTS.query("source == 'population'").merge(means)
    assert len(both) > 100
    np.testing.assert_allclose(both["ours"], both["weight_g"], atol=0.5)


@pytest.fixture(scope="module")
def fit():
    return fit_growth(load_growth(EXAMPLE))


def test_the_example_converges(fit):
    assert fit.converged and not fit.assessment.warnings


@pytest.mark.validate
@pytest.mark.parametrize("seed", [2, 3, 4])
def test_it_does_on_other_seeds(seed):
    assert fit_growth(load_growth(EXAMPLE), seed).converged


def test_the_measured_cells_predict_the_smoothed_rest_of_table_4(fit):
    for group in fit.assessment.design.groups_read:
        table = LENGTHS[(LENGTHS["sex"] == group.settings.name) & LENGTHS["age"].between(2, 14)]
        rest = table.merge(group.lengths.keys, how="left", indicator=True).query("_merge != 'both'")
        ours = lengths(fit, group, (rest["year"] - rest["age"]).to_numpy(), rest["age"].to_numpy())
        low, median, high = np.quantile(ours, [0.025, 0.5, 0.975], axis=0)
        gaps = np.abs(median / rest["length_cm"] - 1)
        assert rest["length_cm"].between(low, high).mean() > 0.95
        assert gaps.mean() < 0.02


def test_length_at_age_8_fell_from_the_1970_class_to_the_1980_class(fit):
    """By 10% in males, as published. The 7% given for females is not what Table 4 shows."""
    at_8 = LENGTHS.query("age == 8").set_index(["sex", "year"])["length_cm"]
    expected = {"male": 0.10, "female": 1 - at_8["female", 1988] / at_8["female", 1978]}
    for group in fit.assessment.design.groups_read:
        earlier, later = lengths(fit, group, np.array([1970, 1980]), np.array([8, 8])).T
        low, high = np.quantile(1 - later / earlier, [0.025, 0.975])
        assert 0.05 < low < expected[group.settings.name] < high < 0.15


def test_the_weights_are_near_the_fisherys_in_table_6(fit):
    """The study mixes the sexes in shares that it does not print. We take them as equal."""
    both = WEIGHTS.query("source == 'us_fishery'").merge(weight_table(fit))
    gaps = np.abs(1000 * both["weight"] / both["weight_g"] - 1)
    assert len(gaps) > 100 and gaps.mean() < 0.05
