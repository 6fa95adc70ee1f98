"""Known values by year and age."""

import numpy as np
import pandas as pd

from bayesfish.errors import Faults
from bayesfish.families.age.data.schedules import Grid
from bayesfish.inputs.tables import AgeTable, Table, Tables


def test_a_gap_takes_the_nearest_year_at_its_own_age_and_a_plus_group_its_older_ages():
    rows = {"year": [2001, 2001, 2002, 2005], "age": [1, 2, 2, 1], "plus": [0, 1, 1, 0]}
    table = Table("weights", pd.DataFrame(rows | {"value": [1.0, 2, 3, 4], "row": range(4)}))
    ref, faults = AgeTable(file="weights", fill="nearest"), Faults()
    grid = Grid(Tables({ref.key: table}, faults), np.arange(2000, 2005), np.arange(1, 4), 3)
    found = grid.read(ref, "weight", "positive")
    assert found.T.tolist() == [[1, 1, 1, 4, 4, 4], *[[2, 2, 3, 3, 3, 3]] * 2]
    assert not faults.errors
