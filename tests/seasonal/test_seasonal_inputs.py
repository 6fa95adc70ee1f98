"""What the seasonal model makes of its tables, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from support import seasonal_stock

import bayesfish


def load(changes=None, **frames):
    tables = seasonal_stock.tables()
    tables |= {f"{name}.csv": edit(tables[f"{name}.csv"]) for name, edit in frames.items()}
    return bayesfish.load(seasonal_stock.document(), tables=tables, set=changes)


def with_cell(column, value, row=0):
    return lambda frame: frame.assign(**{column: frame[column].where(frame.index != row, value)})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"population.seasons": ["spring", "summer", "all"]}, "stands for a sum"),
        ({"population.seasons": ["spring", "summer", "summer"]}, "used twice"),
        ({"population.spawning_season": "sprng"}, "Did you mean 'spring'"),
        ({"population.maturity": [1, 1]}, "give 4 values"),
        ({"population.maturity": [0, 0, 0, 0]}, "must be mature"),
        ({"population.relative_M": [1]}, "give 4 values"),
        ({"population.ages": [1, 5]}, "no weight for ages 5"),
        ({"population.ages": [2, 4]}, "age 1 is outside"),
        ({"fishery.flat_from_age": 9}, "within 1-4"),
        ({"migration.spawning_area": "bey"}, "Did you mean 'bay'"),
        ({"migration.spawning_area": "bank"}, "mirrors"),
        ({"migration.timing": [0.5, 0.51]}, "return as they leave"),
        ({"area.bank": {"name": "bank", "length": 1}}, "bank has effort"),
        ({"area.bank": {"name": "bank", "region": "sea"}}, "needs its length"),
        ({"migration.steps_per_season": 10**9}, "Use fewer"),
        ({"area": []}, "go together"),
        ({"catch.landings.ages": [0, 3]}, "within 1-4"),
        ({"composition.ages.ages": [2, 2]}, "at least two ages"),
        ({"index.survey.season": "winter"}, "no season 'winter'"),
        ({"index.survey.log_sd": 0}, "must be above 0"),
        ({"biomass_unit": "boxes"}, "not a known unit"),
        ({"numbers_unit": "kg"}, "numbers_unit"),
        ({"policy": [{"name": "a", "rule": "constant_effort", "effort": {"bay": 1}}]}, "'bay'"),
        ({"fishery.effort.file": "absent.csv"}, "absent.csv"),
        ({"composition.ages.values.file": "absent.csv"}, "absent.csv"),
        ({"catch.landings.values.file": "absent.csv"}, "absent.csv"),
        ({"distribution.spread.values.file": "absent.csv"}, "absent.csv"),
        ({"population.weight.file": "absent.csv"}, "absent.csv"),
    ],
)
def test_bad_settings_are_named(changes, words):
    with pytest.raises(bayesfish.InputError, match=words):
        load(changes)


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        ({"fishing": with_cell("season", "sumer")}, "row 2: there is no season 'sumer'"),
        ({"fishing": with_cell("area", "{x}")}, "there is no area '{x}'"),
        ({"fishing": with_cell("days", np.nan)}, "effort cannot be missing"),
        ({"fishing": with_cell("days", -1)}, "negative"),
        ({"fishing": with_cell("days", 0)}, "there is no effort in this season"),
        ({"fishing": with_cell("landed", 0)}, "effort but no catch"),
        ({"fishing": lambda f: f[f["year"] != 2015]}, "2015 has no row"),
        ({"fishing": lambda f: f[f["area"] == "shelf"].drop(columns="area")}, "needed by area"),
        ({"fishing": lambda f: f.assign(days=0)}, "no effort at all"),
        ({"ages": lambda f: f.drop(index=5)}, "lacks an age"),
        ({"ages": lambda f: f.assign(count=f["count"] * (f["year"] != 2012))}, "all 0"),
        ({"ages": lambda f: f.replace({"bank": "bay"})}, "there is no effort in this season"),
        ({"spread": lambda f: f.drop(index=1)}, "lacks an area"),
    ],
)
def test_bad_tables_are_named(frames, words):
    with pytest.raises(bayesfish.InputError, match=words):
        load(**frames)


def with_catches(rows):
    catch = pd.DataFrame(rows, columns=["year", "season", "area", "landed"])
    tables = seasonal_stock.tables() | {"catch.csv": catch}
    changes = {"catch.landings.values.file": "catch.csv"}
    return bayesfish.load(seasonal_stock.document(), tables=tables, set=changes)


def test_a_sum_is_compared_with_the_sum_of_its_parts():
    rows = [(2011, "all", "shelf", 1), (2012, "all", "all", 1), (2013, "summer", "bay", 0)]
    truth = bayesfish.simulate(with_catches(rows)).truth
    expected = [truth["catch_by_group"].sel(year=2011, fished_area="shelf"), truth["catch"][1]]
    np.testing.assert_allclose(truth["catch_landings_reported_expected"], expected)


def test_a_catch_cannot_be_counted_twice():
    with pytest.raises(bayesfish.InputError, match="another row gives"):
        with_catches([(2011, "all", "shelf", 2), (2011, "summer", "shelf", 1)])


def test_an_age_sample_cannot_be_counted_twice():
    with pytest.raises(bayesfish.InputError, match="another row gives"):
        load(ages=lambda f: f.replace({"bank": "all"}))


def test_the_order_of_rows_does_not_matter():
    def varied(frame):
        return frame.assign(count=np.arange(len(frame)) + 1.0)

    def shuffled(frame):
        return varied(frame).sample(frac=1, random_state=1)

    names = ("fishing", "ages", "spread", "weights")
    first, second = (load(**dict.fromkeys(names, edit)).design for edit in (varied, shuffled))
    np.testing.assert_array_equal(first.effort, second.effort)
    np.testing.assert_array_equal(first.log_kilograms, second.log_kilograms)
    for one, other in zip(first.datasets, second.datasets, strict=True):
        np.testing.assert_array_equal(one.values, other.values)
    assert first.spreads[0].data.bins == ("bay", "shelf", "bank")
    np.testing.assert_allclose(first.spreads[0].data.values[1], 80 * np.array([4, 5, 6]) / 15)


def test_weights_apply_at_their_timing():
    table = seasonal_stock.tables()["weights.csv"]["kg"].to_numpy().reshape(4, 3).T
    np.testing.assert_allclose(np.exp(load().design.log_kilograms[:-1:16]), table)
    later = load({"population.weight.timing": 0.5}).design
    np.testing.assert_allclose(np.exp(later.log_kilograms[8::16]), table)
