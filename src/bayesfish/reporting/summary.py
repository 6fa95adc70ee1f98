"""The first screen of the report, which is also what the terminal says."""

from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

from matplotlib.figure import Figure

from bayesfish.families.protocol import family_of
from bayesfish.plotting import plots
from bayesfish.plotting.content import Alert, Beside, Chart, Item, Listing, Section
from bayesfish.reporting import catch_options, decisions, frontier, multispecies, status
from bayesfish.reporting.forecast_lookup import ForecastLookup
from bayesfish.results.fit import Fit, cautions_of, detailed
from bayesfish.results.verdict import failure

_SECTIONS: WeakKeyDictionary[Fit, Sequence[Section]] = WeakKeyDictionary()


def family_sections(fit: Fit) -> Sequence[Section]:
    if fit not in _SECTIONS:
        _SECTIONS[fit] = family_of(fit.assessment).sections(fit.assessment, detailed(fit))
    return _SECTIONS[fit]


def cautions(fit: Fit, outlook: ForecastLookup) -> list[str]:
    """All that bears on the advice, wherever in the report it is explained."""
    items = (item for section in family_sections(fit) for item in section.items)
    alerts = [item.text for item in items if isinstance(item, Alert)]
    return [*cautions_of(fit, outlook.assessment), *alerts, *fit.assessment.design.cautions]


def further_words(outlook: ForecastLookup) -> Iterator[str]:
    if outlook.assessment.design.groups:
        yield from multispecies.words(outlook, outlook.assessment.scenarios[0].name)
    yield from frontier.search_words(outlook.forecast)


def summary(fit: Fit, outlook: ForecastLookup) -> Section:
    scenario, target = outlook.assessment.scenarios[0].name, outlook.forecast.policies[0].target
    table = Listing(
        f"Catch options for {outlook.years[0]}",
        catch_options.options_caption(outlook),
        catch_options.options_table(outlook, scenario),
    )
    items: list[Item] = []
    if not fit.converged:
        lead = f"{failure(fit.run)[1]} Do not base advice on any figure in this report."
        items += [Alert(lead), *map(Alert, fit.run["problems"])]
    items.append(
        " ".join(
            [
                *status.status_words(fit, target, outlook.forecast),
                *catch_options.options_words(outlook),
            ]
        )
    )
    items += map(Alert, cautions(fit, outlook))
    items.append(Beside(_chart(fit, outlook, target or ""), table))
    items += filter(None, [" ".join(decisions.riskiest_words(outlook)), *further_words(outlook)])
    return Section("Status and advice", [*items, *_computation(fit)])


def _chart(fit: Fit, outlook: ForecastLookup, group: str) -> Chart:
    design = fit.assessment.design
    shown = [design.stock, next(each for each in design.quantities if each.name == "F")]

    def draw(figure: Figure) -> None:
        for axes, quantity in zip(figure.subplots(2, 1, sharex=True), shown, strict=True):
            status.over_time(axes, fit, outlook.forecast, quantity, group)
            axes.set_title(plots.wrapped(quantity.label + f": {group}" * bool(group), 44))
            axes.set_xlabel("")

    caption = "Medians, with 50% and 95% intervals. Reference points are at their medians."
    return Chart("Stock and fishing", caption, draw, height=3.9, width=4.0)


def _computation(fit: Fit) -> Iterator[str]:
    run = fit.run
    if fit.converged and run["max_r_hat"] is None:
        yield "Every parameter is fixed, so the figures carry no estimation error."
    elif fit.converged:
        yield (
            f"The sampler converged: the largest R-hat is {run['max_r_hat']:.3f}, the smallest "
            f"effective sample size is {min(run['min_ess_bulk'], run['min_ess_tail']):,.0f}, and "
            "the draws kept have no divergence. This vouches for the computation; the results "
            "still rest on the data, the model and the priors shown below."
        )
