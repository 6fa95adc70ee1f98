"""Ageing errors: known by age, or with parameters."""

from dataclasses import dataclass

from bayesfish.families.age.lengths.data.reading import Reading
from bayesfish.families.age.lengths.data.register import Register
from bayesfish.families.age.lengths.data.yearly import Yearly
from bayesfish.families.age.lengths.settings.observations import Ageing
from bayesfish.inputs.design import REAL, Parameter
from bayesfish.inputs.priors import Fixed, LogNormal, Prior
from bayesfish.text import slug


@dataclass(frozen=True, eq=False)
class AgeingData:
    """`known` are the bias and the sd by (period, age). Without them, it has parameters."""

    settings: Ageing
    known: tuple[Yearly, Yearly] | None

    def name_of(self, stem: str) -> str:
        return f"ageing_{slug(self.settings.name)}_{stem}"


def read_ageing(entry: Ageing, reading: Reading, register: Register) -> AgeingData:
    key = f"ageing.{entry.name}"
    if entry.sd is not None:
        bias = reading.by_age(entry.bias, f"{key}.bias", "any")
        sd = reading.by_age(entry.sd, f"{key}.sd", "non_negative")
        if any((x.values != x.values[:, :1, :1]).any() for x in (bias, sd)):
            reading.faults.at_key(key, "one entry serves every season and sex. Make several.")
        return AgeingData(entry, (bias.map(lambda x: x[:, 0, 0]), sd.map(lambda x: x[:, 0, 0])))
    if (entry.from_age or 0) >= reading.grid.ages[-1]:
        reading.faults.at_key(f"{key}.from_age", "it must be below the oldest age.")
    found, line = AgeingData(entry, None), Fixed(value=0.0, reason="It changes in a line with age.")
    unbiased = Fixed(value=0.0, reason="Ages alone cannot show a bias.")
    priors: dict[str, Prior] = {
        "bias_young": unbiased,
        "bias_old": unbiased,
        "bias_bend": line,
        "sd_young": LogNormal(median=0.25, log_sd=0.4, reason="A few young fish are misread."),
        "sd_old": LogNormal(
            median=0.1 * float(reading.grid.ages[-1]), log_sd=0.5, reason="Rings crowd in old fish."
        ),
        "sd_bend": line,
    }
    for stem, prior in priors.items():
        label = f"Ageing error, {stem.replace('_', ', ')}: {entry.name}"
        register.add(Parameter(found.name_of(stem), label, "", prior, REAL))
    return found
