"""Building blocks of the settings in an assessment file."""

from collections.abc import Collection, Iterator
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field
from pydantic_core import PydanticCustomError, core_schema

# Far above real use. They stop a slip of the keyboard before memory is allocated for it.
MAX_YEARS = 1000
MAX_AGES = 200
MAX_DRAWS = 1_000_000


class Section(BaseModel):
    """A TOML table. Unknown keys are errors, and text is never read as a number."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )


def _in_order[T: (list[int], list[float])](pair: T) -> T:
    if len(pair) != 2 or pair[0] > pair[1]:
        raise ValueError("give two values, [first, last], the smaller first")
    return pair


def _plain_name(name: str) -> str:
    if not name.strip() or any(ord(letter) < 32 or 127 <= ord(letter) < 160 for letter in name):
        raise ValueError("give a name on one line, with no control characters")
    return name


Name = Annotated[str, Field(max_length=200), AfterValidator(_plain_name)]
Year = Annotated[int, Field(ge=0, le=9999)]
Age = Annotated[int, Field(ge=0, le=MAX_AGES)]
YearRange = Annotated[list[Year], AfterValidator(_in_order)]
AgeRange = Annotated[list[Age], AfterValidator(_in_order)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Span = Annotated[list[float], AfterValidator(_in_order)]
FractionRange = Annotated[list[Fraction], AfterValidator(_in_order)]


class OneOf:
    """Marks text that must be a name in a registry, as in Annotated[str, OneOf(FORMS)]."""

    def __init__(self, names: Collection[str]) -> None:
        self.names = names

    def __get_pydantic_core_schema__(self, _source: Any, _handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self._checked)

    def _checked(self, value: Any) -> str:
        if isinstance(value, str) and value in self.names:
            return value
        raise PydanticCustomError("one_of", "not a known name", {"names": list(self.names)})


class Named(Section):
    """An entry of a list such as [[fleet]]. Keys and `--set` reach it by its name."""

    name: Name


def walk(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Every value within some settings, with its dotted key."""
    yield key, value
    if isinstance(value, BaseModel):
        items = [(name, getattr(value, name)) for name in type(value).model_fields]
    elif isinstance(value, dict):
        items = list(value.items())
    elif isinstance(value, list):
        items = [(getattr(item, "name", str(i)), item) for i, item in enumerate(value, 1)]
    else:
        return
    for name, item in items:
        yield from walk(item, f"{key}.{name}" if key else name)
