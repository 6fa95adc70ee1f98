"""Keys of an age-length key file."""

from typing import Annotated, Literal

from pydantic import Field

from bayesfish.inputs.section import Age, Name, Section
from bayesfish.inputs.tables import TableRef


class Measured(TableRef):
    """Fish counted at each length, by year, and by haul if the file has a column "sample"."""

    keys = ("year", "length")
    optional_keys = text = ("sample",)


class Aged(TableRef):
    """Fish counted at each length and age. With no year, one key serves every year."""

    keys = ("length", "age")
    optional_keys = ("year",)

    fill: Literal["nearest"] | None = None


class AgeingSettings(Section):
    title: Name = "Ages from lengths"
    description: str = ""
    lengths: Measured
    key: Aged
    bin_width: Annotated[int, Field(ge=1)] = 1
    plus_age: Age | None = None
