"""The parameters, each on the scale that the file gives it, or relative to another."""

import math
from dataclasses import dataclass, field, replace

from bayesfish.components.variation.design import HIDDEN, SEEN, Reader, Variation
from bayesfish.errors import Faults, suggestion
from bayesfish.families.age.lengths.settings import LengthSettings
from bayesfish.inputs.design import REAL, Parameter
from bayesfish.inputs.priors import Beta, Fixed, LogNormal, Normal

_SCALES = ("log", "logit")


@dataclass(frozen=True)
class Source:
    """How a value follows from the parameter `own`, and from the value `other`."""

    how: str
    own: str | None = None
    other: str | None = None


@dataclass(eq=False)
class Register:
    settings: LengthSettings
    faults: Faults
    parameters: list[Parameter] = field(default_factory=list)
    sources: dict[str, Source] = field(default_factory=dict)
    _signals: dict[str, float] = field(default_factory=dict)

    def mentions(self, name: str) -> bool:
        return self.gives(name) or name in self.settings.time_varying

    def gives(self, name: str) -> bool:
        """Whether the file has its prior, or ties it to another."""
        names = {name, *(f"{scale}_{name}" for scale in _SCALES)}
        return bool(names & {*self.settings.priors, *self.settings.relative})

    def add(
        self,
        parameter: Parameter,
        *,
        like: str | None = None,
        varies: bool = True,
        seen: bool = False,
    ) -> str:
        """Unless the file mentions it, it is the same as `like`. Yearly data show it if `seen`."""
        name, settings = parameter.name, self.settings
        if name in self.sources:
            self.faults.add(f"Two parts of the model would both be called '{name}'. Rename one.")
            return name
        scale = next((x for x in _SCALES if f"{x}_{name}" in settings.priors), None)
        if (relative := settings.relative.get(name)) and relative.by == "same":
            self.sources[name] = Source("same", other=relative.to)
            return name
        if like not in (None, name) and not self.gives(name):
            if self.mentions(name):
                problem = f"to vary apart from {like}, it needs its own prior or [relative] entry."
                self.faults.at_key(f"priors.{name}", problem)
            else:
                self.sources[name] = Source("same", other=like)
                return name
        if relative:
            is_wide = relative.by == "difference" and isinstance(parameter.default, Normal)
            sd = getattr(parameter.default, "sd", 1.0) / 2 if is_wide else 0.5
            prior = Normal(mean=0.0, sd=sd, reason="Like parts of one stock are seldom far apart.")
            label = f"{parameter.label}: {relative.by.replace('_', ' ')} to {relative.to}"
            parameter = Parameter(f"{name}_{relative.by}", label, "", prior, REAL)
            self.sources[name] = Source(relative.by, parameter.name, relative.to)
        elif scale:
            low, high = parameter.support
            if low > 0 or high < (1 if scale == "logit" else math.inf):
                problem = f"this scale does not keep {name} between {low:g} and {high:g}."
                self.faults.at_key(f"priors.{scale}_{name}", f"{problem} Name it as {name}.")
            start = math.log(parameter.start) if scale == "log" and parameter.start else None
            parameter = replace(
                parameter, name=f"{scale}_{name}", label=f"{parameter.label} ({scale})", unit="",
                default=Normal(mean=0.0, sd=1.0), support=REAL, closed=False, start=start,
            )  # fmt: skip
            self.sources[name] = Source(scale, parameter.name)
        else:
            self.sources[name] = Source("own", name)
        self.parameters.append(parameter)
        if varies and parameter.dim is None:
            self._signals[parameter.name] = SEEN if seen else HIDDEN
        return name

    def require(self, name: str, what: str) -> None:
        if not self.gives(name):
            problem = f"give {what}, as a number or a prior. No default could suit every species."
            self.faults.at_key(f"priors.{name}", problem)

    def typical(self, name: str, otherwise: float) -> float:
        """A rough value from the file's prior, which only centres other wide priors."""
        priors = self.settings.priors
        prior = priors.get(name, priors.get(f"log_{name}"))
        if prior is None:
            return otherwise
        if isinstance(prior, Fixed):
            value = prior.value if isinstance(prior.value, float | int) else otherwise
        elif prior.start is not None:
            value = prior.start
        elif isinstance(prior, LogNormal):
            value = prior.median
        elif isinstance(prior, Normal | Beta):
            value = prior.mean
        else:
            value = sum(prior.bounds()) / 2
        value = value if name in priors else math.exp(min(value, 300))
        return value if 0 < value < math.inf else otherwise

    def finish(self, reader: Reader) -> tuple[Variation, ...]:
        """Check the relations, and add the parameters of whatever varies in time."""
        for name, relative in self.settings.relative.items():
            for key, wanted in ((f"relative.{name}", name), (f"relative.{name}.to", relative.to)):
                if wanted not in self.sources:
                    mend = suggestion(wanted, self.sources)
                    self.faults.at_key(key, f"this model has no such parameter. {mend}")
            chain: list[str | None] = [name]
            while chain[-1] in self.sources and chain[-1] not in chain[:-1]:
                chain.append(self.sources[str(chain[-1])].other)
            if chain[-1] in chain[:-1]:
                self.faults.at_key(f"relative.{name}", "it leads back to itself. Remove one link.")
        variations = reader.read(self.settings.time_varying, self.parameters, self._signals)
        self.parameters += [each for variation in variations for each in variation.parameters]
        return variations
