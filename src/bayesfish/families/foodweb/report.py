"""The food web's own sections of the report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.components.priors import quantile
from bayesfish.families.foodweb.analyses import experiments
from bayesfish.families.foodweb.analyses.budget import budget_items
from bayesfish.families.foodweb.analyses.diagram import predation, web_chart
from bayesfish.families.foodweb.analyses.intervals import decimals, interval
from bayesfish.families.foodweb.analyses.tradeoff import tradeoff_charts
from bayesfish.families.foodweb.analyses.yields import yield_items
from bayesfish.families.foodweb.data.community import named
from bayesfish.families.foodweb.data.notes import PERSISTENCE_YEARS
from bayesfish.families.foodweb.design import EXTINCT_SHARE, FoodWebDesign
from bayesfish.families.foodweb.population import persistence
from bayesfish.families.foodweb.population.arena import Arena
from bayesfish.families.foodweb.population.dynamics import Web
from bayesfish.families.foodweb.population.simulation import either_of, webs_of
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.priors import Fixed
from bayesfish.plotting.content import Alert, Item, Listing, Section

_MOST_DRAWS = 1000  # for the analyses that run the web again
_LEAST_ELASTICITY = 0.1
_PRIOR_DECIDES, _DATA_DECIDE = 0.85, 0.5  # widths of the posterior over the prior's


def sections(assessment: Assessment[FoodWebDesign], draws: xr.Dataset) -> list[Section]:
    design, count = assessment.design, draws.sizes["sample"]
    some = draws.isel(sample=slice(None, None, -(-count // _MOST_DRAWS)))
    webs, target = either_of(design, some), assessment.policies[0].target or design.groups[0]
    used = f"{some.sizes['sample']:,} evenly spaced draws of the {count:,}"
    if isinstance(webs, Arena):
        links, long_term = _diets(assessment, draws), []
    else:
        links = _links(assessment, draws)
        long_term = [*_persistence(design, webs), _elasticities(design, webs)]
    return [
        Section("The food web", [web_chart(design, some), *budget_items(design, some), *links]),
        Section(
            "Yield in the long run", [*yield_items(design, draws)] or ["No species is fished."]
        ),
        Section(
            "Experiments on the web",
            [
                f"These run the model again for {used}.",
                *tradeoff_charts(assessment, some, target),
                _fishing_experiment(design, webs, target),
                *long_term,
            ],
        ),
    ]


def width_left(assessment: Assessment[FoodWebDesign], draws: xr.Dataset, name: str) -> float:
    """The posterior's 90% width over the prior's, on the log scale. NaN if it is not estimated."""
    prior = assessment.priors.get(name)
    if prior is None or isinstance(prior, Fixed):
        return np.nan
    ends = [0.05, 0.95]
    return float(
        np.ptp(np.log(np.quantile(draws[name], ends))) / np.ptp(np.log(quantile(prior, ends)))
    )


def _source(width: float) -> str:
    who = "Prior" if width > _PRIOR_DECIDES else "Data" if width < _DATA_DECIDE else "Both"
    return "Fixed" if np.isnan(width) else f"{who} ({width:.2f})"


def _unlearnt(widths: Floats, what: str) -> Iterator[Item]:
    if estimated := np.count_nonzero(~np.isnan(widths)):
        unlearnt = np.count_nonzero(widths > _PRIOR_DECIDES)
        words = f"The data say next to nothing of {unlearnt} of {estimated} {what}."
        rests = (
            " What this report says of one species' effect on another rests mainly on the priors."
        )
        yield Alert(words + rests) if 2 * unlearnt > estimated else words


def _diets(assessment: Assessment[FoodWebDesign], draws: xr.Dataset) -> Iterator[Item]:
    design, links = assessment.design, assessment.design.community.links
    widths = [width_left(assessment, draws, named("vulnerability", x)) for x in design.groups]
    yield from _unlearnt(np.array(widths), "vulnerabilities")
    cells = {
        "Predator": list(links["predator"]),
        "Prey": list(links["prey"]),
        "Share in the table (%)": [text.number(100 * x, 2) for x in links["share"]],
        "Share as fitted (%)": [
            interval(100 * x) for x in draws["diet_share_by_group"].to_numpy().T
        ],
        "Prey killed (per year)": [interval(x) for x in predation(design, draws).T],
    }
    caption = (
        "Medians and 95% intervals. Shares are those at the balance, and the rest of a diet is "
        "other food. The prey's mortality is a mean over the modelled years."
    )
    yield Listing("Diets", caption, pd.DataFrame(cells), len(links) > 20, labels=2)
    cells = {
        "Group": list(design.groups),
        "Vulnerability": [
            interval(draws[named("vulnerability", x)].to_numpy()) for x in design.groups
        ],
        "It comes from": list(map(_source, widths)),
    }
    caption = (
        "The most that a group could multiply the mortality of its prey by growing in number. Near "
        "1, its food supply limits it. The number after each source is the posterior's width over "
        "the prior's: near 1 the data added nothing."
    )
    yield Listing("Vulnerabilities", caption, pd.DataFrame(cells))


def _links(assessment: Assessment[FoodWebDesign], draws: xr.Dataset) -> Iterator[Item]:
    design = assessment.design
    webs, links = webs_of(design, draws), design.community.links
    pairs = list(zip(links["predator"], links["prey"], strict=True))
    predator, prey = (design.community.places(role) for role in ("predator", "prey"))
    food = webs.efficiency * draws["biomass_by_group"].to_numpy().mean(axis=1)[:, prey]
    capacity = webs.capacity[:, predator] + food @ (predator[:, None] == predator)
    widths = {
        kind: np.array([width_left(assessment, draws, named(kind, *pair)) for pair in pairs])
        for kind in ("efficiency", "consumption")
    }

    yield from _unlearnt(np.concatenate(list(widths.values())), "interaction strengths")
    cells = {
        "Predator": [pair[0] for pair in pairs],
        "Prey": [pair[1] for pair in pairs],
        "Share of the predator's capacity (%)": [interval(x) for x in (100 * food / capacity).T],
        "Efficiency comes from": list(map(_source, widths["efficiency"])),
        "Prey killed (per year)": [interval(x) for x in predation(design, draws).T],
        "Consumption comes from": list(map(_source, widths["consumption"])),
    }
    caption = (
        "Medians and 95% intervals, at mean biomass over the modelled years. The number after "
        "each source is the posterior's width over the prior's: near 1 the data added nothing."
    )
    yield Listing("Interaction strengths", caption, pd.DataFrame(cells), labels=2)


def _fishing_experiment(design: FoodWebDesign, webs: Web | Arena, target: str) -> Listing:
    means = {
        name: biomass[:, 1:].mean(axis=1)
        for name, biomass in experiments.treatments(design, webs, target).items()
    }
    cells = {"Species": list(design.groups)}
    unit = design.settings.biomass_unit
    cells[f"With no fishing ({unit})"] = [interval(x) for x in means["none"].T]
    for heading, name in (
        (f"Only {target}", "target"),
        ("Only the others", "others"),
        ("All", "all"),
    ):
        change = 100 * (means[name] / means["none"] - 1)
        cells[f"{heading} fished (% change)"] = [decimals(x, 1) for x in change.T]
    caption = (
        f"Mean biomass in {design.years[1]}-{design.years[-1]}, had each fishery been closed or "
        "run as it was: medians and 95% intervals."
    )
    return Listing("The fishing experiment", caption, pd.DataFrame(cells))


def _persistence(design: FoodWebDesign, webs: Web) -> Iterator[Item]:
    passed = persistence.survivors(design, webs)
    test = (
        f"The persistence test runs the web for {PERSISTENCE_YEARS} years with no fishing, and "
        f"again at the model's F for {design.years[-1]}. It is passed if no unfished species falls "
        f"below {EXTINCT_SHARE:.1%} of its biomass in {design.years[0]}."
    )
    if design.settings.population.persistent:
        yield f"{test} Only draws that pass were kept; the sampler's diagnostics give their share."
        return
    share = text.percent(float(passed.all(axis=(1, 2)).mean()))
    yield (
        f"{test} Of the draws, {share} pass. All results here include those that fail; set "
        "population.persistent = true to leave them out."
    )
    if not passed.all():
        lost, fished = 1 - passed.mean(axis=0), (webs.F[:, -1] > 0).all(axis=0)
        cells = {
            "Species": list(design.groups),
            "Lost with no fishing": [text.percent(x) for x in lost[0]],
            f"Lost at the F of {design.years[-1]}": [
                "Fished, so not judged" if is_fished else text.percent(x)
                for x, is_fished in zip(lost[1], fished, strict=True)
            ],
        }
        caption = (
            f"The share of draws in which each species dies out within {PERSISTENCE_YEARS} years."
        )
        yield Listing("Persistence by species", caption, pd.DataFrame(cells))


def _elasticities(design: FoodWebDesign, webs: Web) -> Listing:
    unfished = dict(experiments.elasticities(design, webs._replace(F=0 * webs.F)))
    rows = []
    for label, fished in experiments.elasticities(design, webs):
        pair = fished, unfished.get(label, np.zeros(fished.shape))
        sizes = np.abs(np.median(pair, axis=1)).max(axis=0)
        rows += [
            (i, -sizes[i], design.groups[i], label, *(decimals(each[:, i], 2) for each in pair))
            for i in np.flatnonzero(sizes >= _LEAST_ELASTICITY)
        ]
    columns = ["Biomass of", "Responds to", "As fished (%)", "With no fishing (%)"]
    caption = (
        f"The change in biomass at the start of {design.years[-1]} for a 1% rise in one value: "
        f"medians and 95% intervals. Responses under {_LEAST_ELASTICITY}% are left out. A cycle's "
        "frequency changes about its stated peak."
    )
    cells = pd.DataFrame([row[2:] for row in sorted(rows)], columns=columns)
    return Listing("Elasticities", caption, cells, collapsed=len(rows) > 15)
