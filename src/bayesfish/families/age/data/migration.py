"""The data and parameters of the share of the stock that migrates to a second zone."""

from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.errors import spans, suggestion
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.settings.migration import Migration
from bayesfish.inputs.design import REAL, SHARE, DataSet, Parameter
from bayesfish.inputs.priors import Beta, Normal
from bayesfish.inputs.tables import plus_groups
from bayesfish.text import slug


@dataclass(frozen=True, eq=False)
class Zones:
    """Either `known` shares, or a logistic regression on `predictors`, by parameter name."""

    settings: Migration
    known: Floats | None = None
    data: DataSet | None = None
    predictors: dict[str, Floats] | None = None
    parameters: tuple[Parameter, ...] = ()


def read_zones(settings: Migration, fleets: list[str], grid: Grid) -> Zones:
    tables, ref = grid.tables, settings.observed_share
    for name in set(settings.fleets) - set(fleets):
        tables.faults.at_key("migration.fleets", f"no fleet '{name}'. {suggestion(name, fleets)}")
    if ref is None:
        assert settings.known_share is not None
        return Zones(settings, grid.read(settings.known_share, "migration.known_share", "fraction"))
    rows = tables.observations(ref, grid.stock_years, "fraction")
    rows = rows[~rows["year"].isin(settings.exclude_years)]
    problem = f"age {{age}} is outside the modelled ages ({spans(grid.ages)}). Remove the row."
    tables[ref].complain(rows[~rows["age"].isin(grid.ages)], problem, tables.faults)
    problem = (
        "{age}+ is a plus group within the modelled ages, and shares are fitted age by age. Remove "
        "the row, or end the model at that age."
    )
    pooled = plus_groups(rows) & (rows["age"] < grid.ages[-1])
    tables[ref].complain(rows[pooled], problem, tables.faults)
    data = DataSet(
        name="share_away",
        label=f"Share in {settings.away}",
        unit=f"fish in {settings.trials:,}",
        role="other",
        table=ref.key,
        keys=rows[["year", "age"]],
        values=np.round(rows["value"].to_numpy(dtype=float) * settings.trials),
        scale=settings.trials,
        time=rows["age"].to_numpy(dtype=float),
        time_label="Age (years)",
        panels=tuple(map(str, rows["year"])),
    )
    shape = (len(grid.stock_years), len(grid.ages))
    # Ages run from -1 to 1, so that one prior suits every power.
    age = np.broadcast_to(np.linspace(-1, 1, len(grid.ages)), shape)
    wide = Normal(mean=0.0, sd=2.5, reason="Allows any share from under 1% to over 99%.")
    terms = [
        (f"migration_age{power}", f"age^{power}" if power else "intercept", age**power)
        for power in range(settings.degree + 1)
    ]
    for covariate in settings.covariate:
        mend = "Each year with observed shares needs the covariate."
        observed = tables.by_year(covariate.values, np.unique(data.years), "any", mend=mend)
        if len(observed) < 2 or observed.std() == 0:
            tables.faults.at_key(covariate.values.key, "it must vary between the observed years.")
            continue
        series = tables.rows(covariate.values, "any").set_index("year")["value"]
        scores = (series.reindex(grid.stock_years) - observed.mean()) / observed.std()
        scores.iloc[-1] = 0  # the future is taken to be average
        column = np.broadcast_to(scores.fillna(0).to_numpy()[:, None], shape)
        terms.append((f"migration_{slug(covariate.name)}", f"{covariate.name}, per sd", column))
    schooling = Beta(mean=0.05, sd=0.04, reason="Fish move in schools, not one by one.")
    parameters = (
        *(
            Parameter(name, f"Logit share away: {words}", "", wide, REAL)
            for name, words, _ in terms
        ),
        Parameter(
            "migration_correlation", "Overdispersion of the share away", "", schooling, SHARE
        ),
    )
    return Zones(settings, None, data, {name: x for name, _, x in terms}, parameters)
