"""A model too large to sample is refused as it is loaded, with the mend."""

import pytest
from support import length_stock, state_space_stock
from support.length_stock import table

import bayesfish
from bayesfish.families.age.data.survival import require_few_states

FINE = {"population.ages": [0, 200], "population.platoons": [1] * 9, "growth.bins.width": 0.25}


def test_a_state_space_model_with_too_many_ages():
    with pytest.raises(bayesfish.InputError, match=r"399 states.*younger plus group"):
        state_space_stock.stock({"population.ages": [1, 200]})


@pytest.mark.parametrize(("years", "ages", "most"), [(100, 50, 100), (1000, 10, 20)])
def test_the_limits_on_work_and_on_states(years, ages, most):
    settings = state_space_stock.stock().settings
    require_few_states(settings, years, ages)
    with pytest.raises(bayesfish.InputError, match=f"{most} is the most"):
        require_few_states(settings, years, ages + 1)


def test_groups_of_F_make_room_for_ages():
    require_few_states(state_space_stock.stock({"fleet.trawl.F_groups": [1, 3]}).settings, 100, 98)


def test_too_many_fish_to_follow():
    with pytest.raises(bayesfish.InputError, match="over 20,000,000 numbers of fish"):
        length_stock.simple(FINE | {"population.seasons": [0.5] * 24, "population.sexes": 2})


def test_too_many_samples():
    lengths = table(5, year=range(2001, 2021), sample=range(205), length=[20, 40])
    with pytest.raises(bayesfish.InputError, match="4,100 samples, and 4,070 is the most"):
        length_stock.simple(FINE | {"population.sexes": 2}, lengths=lengths)


def test_too_many_keys_where_growth_varies():
    large = FINE | {"population.sexes": 2, "growth.bins.width": 0.2}
    length_stock.simple(large | {"time_varying.M": {"deviations": "ar1"}})
    with pytest.raises(
        bayesfish.InputError, match=r"time_varying\.K.*age-length key for each year"
    ):
        length_stock.simple(large | {"time_varying.K": {"deviations": "ar1"}})
