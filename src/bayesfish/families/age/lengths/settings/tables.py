"""The tables of the length form. An optional key may be left out where it has one value."""

from bayesfish.inputs.tables import TableRef


class Samples(TableRef):
    """A value for each observation. One that lacks a key serves every value of that key."""

    keys = ("year",)
    optional_keys = ("season", "sample", "sex", "length")
    text = ("sex",)


class AgeSamples(TableRef):
    """With a `length`, the ages are of fish in that bin."""

    keys = ("year", "age")
    optional_keys = ("season", "sample", "sex", "length")
    text = ("sex",)


class LengthSamples(TableRef):
    keys = ("year", "length")
    optional_keys = ("season", "sample", "sex")
    text = ("sex",)


class WeightSamples(TableRef):
    keys = ("year", "weight")
    optional_keys = ("season", "sample", "sex")
    text = ("sex",)


class Pooling(TableRef):
    """The times that an observation is a mean over, and their weights."""

    keys = ("year", "from_year")
    optional_keys = ("season", "sample", "from_season", "from_sample")
    optional_fields = ("from_timing",)


class Schedule(TableRef):
    """Known values by age. A year that it lacks has the values of the last one before."""

    keys = ("age",)
    optional_keys = ("year", "season", "sex", "pattern")
    text = ("sex",)


# One number for all ages, a list with one for each age, or a table.
ByAge = float | list[float] | Schedule
