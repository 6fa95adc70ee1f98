"""Numbers as readers see them."""

import pytest

from bayesfish import text


@pytest.mark.parametrize(
    ("value", "shown"),
    [(1234567, "1,230,000"), (0.099996, "0.100"), (999.7, "1,000"), (-2.5, "-2.50"), (0, "0")],
)
def test_numbers_have_three_digits(value, shown):
    assert text.number(value) == shown


@pytest.mark.parametrize(
    ("share", "shown"), [(0, "<1%"), (0.005, "<1%"), (0.006, "1%"), (0.994, "99%"), (0.995, ">99%")]
)
def test_no_probability_reads_as_impossible_or_certain(share, shown):
    assert text.percent(share) == shown


def test_the_last_traces_of_a_stock_read_as_nothing():
    assert text.interval(7e-7, 0.44, 3.16e6) == "0 (0 to 3,160,000)"
