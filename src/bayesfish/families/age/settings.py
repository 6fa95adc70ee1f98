"""Keys of an age-structured assessment."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayesfish.components.recruitment import CURVES, Curve
from bayesfish.components.selectivity import FORMS
from bayesfish.components.variation.settings import TimeVarying
from bayesfish.inputs.descriptions import recruitment_words
from bayesfish.inputs.section import (
    MAX_YEARS,
    Age,
    AgeRange,
    Fraction,
    FractionRange,
    Name,
    Named,
    NonNegative,
    OneOf,
    Positive,
    Section,
    Year,
    YearRange,
)
from bayesfish.inputs.series import BaseIndex, DegreesOfFreedom
from bayesfish.inputs.settings import Scenario, Settings
from bayesfish.inputs.tables import AgeTable, YearAgeTable, YearSeries

# One number for all ages, a list with one for each age, or a table.
ByAge = float | list[float] | AgeTable
# The first age of each group, or groups by label. A label names one parameter wherever it is used.
AgeGroups = list[Age] | dict[Name, Annotated[list[Age], Field(min_length=1)]]


class Population(Section):
    """The last age is a plus group. Weights are in kg unless their table says otherwise."""

    ages: AgeRange
    weight: ByAge
    maturity: ByAge | None = None
    fecundity: ByAge | None = None
    female_share: ByAge = 1.0
    natural_mortality: ByAge | None = None
    M_rises_after_age: Age | None = None
    M_before_spawning: ByAge = 0.0
    F_before_spawning: ByAge = 0.0
    recruitment: Annotated[str, OneOf(CURVES)] = "mean"
    initial_ages: Literal["unfished", "equilibrium", "estimated", "free"] = "estimated"
    initial_numbers: list[Positive] | None = None
    initial_recruits: Literal["free", "curve"] = "free"
    recruitment_bias_correction: bool = True
    recruitment_sums_to_zero: bool = False
    sigma_R_multiplier: YearSeries | None = None
    B0_initial_from: Literal["first_year", "last_year"] = "first_year"
    survival_error: Literal["none", "independent", "ar1", "ar1_ages", "ar1_years"] = "none"
    survival_groups: AgeGroups = []
    survival_bias_correction: bool = False
    F_ages: AgeRange | None = None
    max_F: Positive = 3.0
    recent_years: Annotated[int, Field(ge=1)] = 3
    spr_percent: list[Annotated[int, Field(ge=2, le=99)]] = [40]
    biomass_percent: list[Annotated[int, Field(ge=2, le=99)]] = []

    @model_validator(mode="after")
    def _spawns_one_way(self) -> Self:
        if (self.maturity is None) == (self.fecundity is None):
            raise ValueError("give either maturity or fecundity")
        idle = {"survival_groups", "survival_bias_correction"} & self.model_fields_set
        if self.survival_error == "none" and idle:
            raise ValueError(f"`{min(idle)}` applies only with `survival_error`")
        idle = {"initial_numbers", "initial_recruits"} & self.model_fields_set
        if not self.recruitment_bias_correction:
            idle.add("recruitment_bias_correction")
        if self.initial_ages != "free" and idle:
            raise ValueError(f'`{min(idle)}` applies only with initial_ages = "free"')
        idle |= {"recruitment_sums_to_zero"} & self.model_fields_set
        if CURVES[self.recruitment].walks and (idle := idle - {"initial_numbers"}):
            raise ValueError(f"`{min(idle)}` does not apply to recruitment that is a random walk")
        return self

    @property
    def curve(self) -> Curve:
        curve = CURVES[self.recruitment]
        return curve if self.recruitment_bias_correction else curve.as_median()


Variation = Literal["none", "independent", "random_walk"]


class CurveBlock(Named):
    """Years with a curve of their own, in one span or several."""

    years: YearRange | Annotated[list[YearRange], Field(min_length=1)]
    form: Annotated[str, OneOf(FORMS)] | None = None
    label: Name | None = None

    @property
    def spans(self) -> list[list[int]]:
        several = [each for each in self.years if isinstance(each, list)]
        return several or [[each for each in self.years if isinstance(each, int)]]


class Selectivity(Section):
    """`ages` are those over which a free curve varies; `values` are a known curve.

    Curves with the same `label` share their parameters, which are named after it.
    """

    form: Annotated[str, OneOf(FORMS)] = "logistic"
    ages: AgeRange | None = None
    values: ByAge | None = None
    label: Name | None = None
    blocks: list[CurveBlock] = []
    variation: Variation = "none"
    variation_years: YearRange | None = None
    same_as: Name | None = None

    @model_validator(mode="after")
    def _keys_suit_form(self) -> Self:
        if (self.values is None) == (self.form == "known"):
            raise ValueError('`values` and form = "known" go together')
        if self.ages is not None and self.form != "free":
            raise ValueError('`ages` applies only to form = "free"')
        if self.blocks and self.form in ("flat", "known"):
            raise ValueError(f"a {self.form} curve has no parameters to change in blocks")
        forms = {self.form, *(each.form or self.form for each in self.blocks)}
        is_labelled = self.label or any(each.label for each in self.blocks)
        if (apart := forms & {"free", "known"}) and (len(forms) > 1 or is_labelled):
            raise ValueError(f"a {min(apart)} curve takes no `label`, and no other form in a block")
        if self.variation != "none" and (self.form != "free" or self.blocks):
            raise ValueError('`variation` needs form = "free", and no blocks')
        if self.variation == "none" and self.variation_years is not None:
            raise ValueError("`variation_years` applies only with `variation`")
        if self.same_as is not None and len(self.model_fields_set) > 1:
            raise ValueError("`same_as` takes the whole curve from another: remove the other keys")
        return self


class SeenAtAge(Named):
    """The errors of numbers at age. An observation's weight divides its variance."""

    error_groups: AgeGroups = []
    error_correlation: Literal["none", "ar1", "free"] = "none"
    correlation_groups: AgeGroups = []
    variance_power_groups: AgeGroups = []
    observation_weight: YearAgeTable | None = None
    known_log_sd: YearAgeTable | None = None
    sd_scale_group: YearAgeTable | None = None

    @model_validator(mode="after")
    def _keys_suit_errors(self) -> Self:
        if self.correlation_groups and self.error_correlation != "ar1":
            raise ValueError('`correlation_groups` applies only with error_correlation = "ar1"')
        if self.variance_power_groups and self.observation_weight:
            raise ValueError("give either variance_power_groups or observation_weight")
        return self


class CatchScale(Named):
    """Catch at age that is the reported one times an estimated factor."""

    years: YearRange
    ages: AgeRange | None = None


class Fleet(SeenAtAge):
    """F is solved from `catch`, unless there is `catch_at_age` or survival error, or `F` is set."""

    catch: YearSeries | None = None
    catch_at_age: YearAgeTable | None = None
    catch_scale: list[CatchScale] = []
    initial_catch: YearSeries | None = None
    initial_catch_log_sd: Positive = 0.1
    catch_in: Literal["weight", "numbers"] = "weight"
    catch_log_sd: NonNegative | YearSeries = 0.0
    weight: ByAge | None = None
    landed_share: ByAge | None = None
    landings_weight: ByAge | None = None
    discard_weight: ByAge | None = None
    catch_is: Literal["all", "landings"] = "all"
    discards: YearSeries | None = None
    discards_log_sd: Positive | YearSeries = 0.3
    surviving_share: ByAge | None = None
    selectivity: Selectivity = Field(default_factory=Selectivity)
    F: Literal["random_walk", "random_walk_at_age"] | None = None
    F_walk_of: Literal["mean", "multiplier"] = "mean"
    first_F: Positive | None = None
    first_F_log_sd: Positive | None = None
    F_groups: AgeGroups = []
    F_sd_groups: AgeGroups = []
    F_correlation: Literal["ar1", "equal", "none"] = "ar1"

    @model_validator(mode="after")
    def _keys_suit_catch(self) -> Self:
        if self.catch is None and self.catch_at_age is None:
            raise ValueError("give catch or catch_at_age")
        at_age = {"catch_scale", *SeenAtAge.model_fields} - {"name"}
        needs = dict.fromkeys(("catch_in", "catch_log_sd", "initial_catch"), "catch")
        needs |= dict.fromkeys(at_age, "catch_at_age") | {"initial_catch_log_sd": "initial_catch"}
        needs |= dict.fromkeys(("landings_weight", "discard_weight"), "landed_share")
        needs |= {"catch_is": "landed_share", "discards_log_sd": "discards"}
        if self.discards is not None and self.catch_is != "landings":
            raise ValueError('`discards` applies only with catch_is = "landings"')
        if self.catch_is == "landings" and (
            self.F != "random_walk" or self.catch_at_age or self.catch_in != "weight"
        ):
            raise ValueError(
                'catch_is = "landings" needs F = "random_walk", a catch in weight and none at age'
            )
        if self.surviving_share is not None and self.F != "random_walk":
            raise ValueError('`surviving_share` applies only with F = "random_walk"')
        if (self.landings_weight is None) != (self.discard_weight is None):
            raise ValueError("give both landings_weight and discard_weight, or neither")
        for key in sorted(self.model_fields_set & needs.keys()):
            if getattr(self, needs[key]) is None:
                raise ValueError(f"`{key}` applies only with `{needs[key]}`")
        if self.walks_at_age and (idle := {"selectivity", "initial_catch"} & self.model_fields_set):
            raise ValueError(f"each age has its own F, so there is no `{min(idle)}`. Remove it")
        idle = {"F_walk_of", "first_F", "first_F_log_sd"} & self.model_fields_set
        if idle and self.F != "random_walk":
            raise ValueError(f'`{min(idle)}` applies only with F = "random_walk"')
        idle = {"F_groups", "F_sd_groups", "F_correlation"} & self.model_fields_set
        if idle and not self.walks_at_age:
            raise ValueError(f'`{min(idle)}` applies only with F = "random_walk_at_age"')
        return self

    @property
    def walks_at_age(self) -> bool:
        return self.F == "random_walk_at_age"


class Index(BaseIndex):
    """`timing` is a fraction of the year, or [start, end] for the mean over that time.

    One just below 0 runs the year's mortality backward, as ASAP does for a month below 1.
    """

    measure: Literal["biomass", "numbers", "spawning_biomass", "exploitable_biomass"] = "biomass"
    extra_sd_adds_to: Literal["variance", "sd"] = "variance"
    observation_weight: YearSeries | None = None
    power: bool = False
    ages: AgeRange | None = None
    timing: Annotated[float, Field(ge=-0.2, le=1)] | FractionRange = 0.5
    weight: ByAge | None = None
    selectivity: Selectivity = Field(default_factory=Selectivity)

    @model_validator(mode="after")
    def _keys_suit_measure(self) -> Self:
        unused = self.model_fields_set & {"ages", "timing", "weight", "selectivity"}
        if self.measure == "spawning_biomass" and unused:
            raise ValueError(f"an index of spawning biomass has no `{min(unused)}` of its own")
        return self


class IndexAtAge(SeenAtAge):
    """Numbers at age, each age with its own catchability up to `flat_from_age`."""

    values: YearAgeTable
    timing: Fraction | FractionRange = 0.5
    flat_from_age: Age | None = None
    q_groups: AgeGroups = []
    power_groups: AgeGroups = []
    degrees_of_freedom: DegreesOfFreedom | None = None
    emphasis: NonNegative = 1.0

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.q_groups and self.flat_from_age is not None:
            raise ValueError("give either q_groups or flat_from_age")
        if self.degrees_of_freedom is not None and self.error_correlation != "none":
            raise ValueError("Student t errors cannot be correlated. Remove one of the two keys")
        return self


class Lump(Section):
    """Ages counted as one in a year: `ages` as listed, or all from `from_age` on."""

    year: Year
    ages: Annotated[list[Age], Field(min_length=2)] | None = None
    from_age: Age | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.ages is None) == (self.from_age is None):
            raise ValueError("give either ages or from_age")
        return self


class Composition(Named):
    """Ages sampled from the fleet or index named by `of`, on any scale: each year is normalised."""

    of: Name
    part: Literal["all", "landings", "discards"] = "all"
    values: YearAgeTable
    sample_size: Annotated[float, Field(ge=1, le=1e7)] | YearSeries
    likelihood: Literal["multinomial", "dirichlet_multinomial", "logistic_normal"] = (
        "dirichlet_multinomial"
    )
    ages: AgeRange | None = None
    younger: Literal["pool", "drop"] = "pool"
    older: Literal["pool", "drop"] = "pool"
    weight: ByAge | None = None
    lump: list[Lump] = []
    ageing_error: Literal["none", "estimated", "known"] = "none"
    ageing_sd: ByAge | None = None
    ageing_bias: ByAge | None = None
    floor: Annotated[float, Field(gt=0, le=0.1)] = 1e-5
    emphasis: NonNegative = 1.0

    @model_validator(mode="after")
    def _keys_suit_ageing(self) -> Self:
        if (self.ageing_sd is None) == (self.ageing_error == "known"):
            raise ValueError('`ageing_sd` and ageing_error = "known" go together')
        if self.ageing_bias is not None and self.ageing_sd is None:
            raise ValueError('`ageing_bias` applies only to ageing_error = "known"')
        if self.weight is not None and self.ageing_error == "estimated":
            raise ValueError("shares by `weight` cannot have an estimated ageing error")
        return self


class Covariate(Named):
    values: YearSeries


class Migration(Section):
    """The share of each age that spends the season in the zone `away`, where `fleets` fish."""

    home: Name
    away: Name
    fleets: list[Name] = []
    observed_share: YearAgeTable | None = None
    known_share: ByAge | None = None
    exclude_years: list[Year] = []
    trials: Annotated[int, Field(ge=2)] = 1000
    degree: Annotated[int, Field(ge=0, le=5)] = 3
    covariate: list[Covariate] = []
    away_weight: ByAge | None = None
    confine_fleets: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.observed_share is None) == (self.known_share is None):
            raise ValueError("give either observed_share or known_share")
        regression = {"exclude_years", "trials", "degree", "covariate"} & self.model_fields_set
        if self.known_share is not None and regression:
            raise ValueError(f"{min(regression)} applies only with observed_share")
        if self.confine_fleets and self.away_weight is not None:
            raise ValueError("confined fleets have their own weights: remove away_weight")
        if self.home == self.away:
            raise ValueError("home and away need different names")
        return self


class AgeScenario(Scenario):
    """A list gives recruits year by year, in `numbers_unit`; after it they are parametric."""

    recruitment: Literal["parametric", "resample", "mean"] | list[NonNegative] = "parametric"
    years: YearRange | None = None
    walk_years: Annotated[int, Field(ge=0, le=MAX_YEARS)] = 10
    _recruits_walk: bool = False

    @model_validator(mode="after")
    def _years_are_used(self) -> Self:
        if self.years is not None and self.recruitment != "resample":
            raise ValueError('`years` applies only to recruitment = "resample"')
        return self

    def place_in(self, population: Population) -> Self:
        self._recruits_walk = population.curve.walks
        return self

    def describe(self) -> str:
        if self._recruits_walk and self.recruitment == "parametric":
            return (
                f"Recruitment walks on at random from its last value for {self.walk_years} years, "
                "and then returns to the range of its past."
            )
        if isinstance(self.recruitment, list):
            listed = ", ".join(f"{each:,.6g}" for each in self.recruitment)
            return f"Recruits are {listed} in turn, and are then drawn from their distribution."
        return recruitment_words(self.recruitment, self.years)


class AgeSettings(Settings):
    numbers_unit: Name = "millions"
    population: Population
    fleet: Annotated[list[Fleet], Field(min_length=1, max_length=100)]
    index: list[Index] = []
    index_at_age: list[IndexAtAge] = []
    composition: list[Composition] = []
    migration: Migration | None = None
    time_varying: dict[str, TimeVarying] = {}
    scenario: list[AgeScenario] = []

    @property
    def has_discards(self) -> bool:
        return any(fleet.landed_share is not None for fleet in self.fleet)
