"""The report of a management strategy evaluation."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import tomli_w
from matplotlib.figure import Figure

from bayesfish.advice.closed_loop import Evaluation
from bayesfish.advice.risks import risk_of
from bayesfish.advice.scenarios import first_policy_year
from bayesfish.inputs.policies import ConstantEffort
from bayesfish.inputs.procedures import BaseProcedure, IndexRule, NoisyEstimate, Refit
from bayesfish.plotting import plots
from bayesfish.plotting.content import Alert, Chart, Item, Listing, Section, Verbatim
from bayesfish.reporting.page import page
from bayesfish.reporting.performance import Scores
from bayesfish.results.fit import Fit
from bayesfish.results.verdict import failure

_MARKERS = "osD^vP"


def scores_of(evaluation: Evaluation) -> Scores:
    policies = {each.name: each.policy for each in evaluation.procedures}
    return Scores(evaluation.performance, policies, evaluation.assessment)


def performance_listings(evaluation: Evaluation) -> Iterator[Listing]:
    settings, first = evaluation.assessment.settings.mse, first_policy_year(evaluation.assessment)
    span = f"{first}-{first + settings.years - 1}, in {settings.replicates:,} futures"
    return scores_of(evaluation).listings("Performance", span)


def mse_html(fit: Fit, evaluation: Evaluation) -> str:
    title = f"{evaluation.assessment.settings.title}: management strategy evaluation"
    subtitle = "How each procedure does when its managers cannot see the true stock."
    return page(title, subtitle, mse_sections(fit, evaluation), flag=failure(fit.run)[0])


def mse_sections(fit: Fit, evaluation: Evaluation) -> list[Section]:
    settings, scores = evaluation.assessment.settings, scores_of(evaluation)
    alerts = list(evaluation.problems)
    if not fit.converged:
        lead = f"{failure(fit.run)[1]} Its draws are the true stocks, so do not use this report."
        alerts = [lead, *fit.run["problems"], *alerts]
    alerts += [f"Input warning: {each}" for each in evaluation.assessment.warnings]
    error = settings.mse.implementation_log_sd
    opening = (
        "Each future starts from one draw of the posterior, which is its true stock. A procedure "
        "decides the catch from what it can see, and the catch taken "
        + (f"differs from that with a log sd of {error:g}. " if error else "is the one decided. ")
        + "Every procedure meets the same stocks, recruitments and errors."
    )
    described = pd.DataFrame(
        {
            "Procedure": each.name,
            "Sees": _observation_words(each, evaluation.assessment.settings.mse.data_lag),
            "Rule": each.policy.rule.replace("_", " "),
            "Years between decisions": str(each.every),
        }
        for each in evaluation.procedures
    )
    used = {
        "mse": settings.mse.model_dump(exclude_none=True),
        "procedure": [
            each.model_dump(exclude_none=True, exclude={"policy": {"name"}})
            for each in evaluation.procedures
        ],
        "limit": [each.model_dump(exclude_none=True) for each in evaluation.assessment.limits],
    }
    record: list[Item] = [
        Listing("Procedures", "The settings below give each rule in full.", described),
        *evaluation.assessment.design.notes,
        f"Simulated with seed {evaluation.seed}.",
        Verbatim("Settings, with defaults filled in", tomli_w.dumps(used)),
    ]
    results: list[Item] = [*performance_listings(evaluation), _trade_offs(scores)]
    cautions = evaluation.assessment.design.cautions
    return [
        Section("Performance", [*map(Alert, alerts), opening, *cautions, *results]),
        Section("Year by year", [_trajectories(evaluation, scores)]),
        Section("Procedures and assumptions", record),
    ]


def _observation_words(procedure: BaseProcedure, lag: int) -> str:
    late = lag and not isinstance(procedure.policy, ConstantEffort)
    return _source(procedure) + f", {lag} year{'s' * (lag > 1)} out of date" * bool(late)


def _source(procedure: BaseProcedure) -> str:
    if isinstance(procedure, IndexRule):
        return f"The mean of the latest {procedure.recent_values} values of {procedure.index}"
    if isinstance(procedure, Refit):
        return f"A {procedure.model} model refitted to catch and {', '.join(procedure.indices)}"
    assert isinstance(procedure, NoisyEstimate)
    if isinstance(procedure.policy, ConstantEffort):
        return "Nothing: the catch follows the true stock"
    return (
        f"The stock times an error with median {procedure.bias:g}, log sd {procedure.log_sd:g} "
        f"and autocorrelation {procedure.autocorrelation:g}"
    )


def _trade_offs(scores: Scores) -> Chart:
    assessment, stock = scores.assessment, scores.indicator
    # The axis label, quantity, group and scale of each panel.
    costs: list[tuple[str, str, str | None, int]] = [
        *(
            (
                f"Chance below {limit.name} in an average year (%)",
                risk_of(limit).name,
                limit.group or "",
                100,
            )
            for limit in assessment.limits[:4]
        ),
        ("Mean yearly change in catch (%)", "catch_change", None, 100),
        (f"Mean {stock.label.lower()} ({stock.unit})", stock.name, None, 1),
    ]
    columns = 2 if len(costs) == 4 else 3

    def draw(figure: Figure) -> None:
        grid = plots.panels(figure, len(costs), columns)
        for axes, (label, quantity, group, scale) in zip(grid, costs, strict=True):
            for i, name in enumerate(scores.policies):
                x, y = scores.row(name, "catch"), scores.row(name, quantity, group)
                colour = plots.line_style(i)["color"]
                point = x["mean"], scale * y["mean"]
                errors = 2 * scale * y["mc_error"], 2 * x["mc_error"]
                axes.errorbar(*point, *errors, color=colour, linewidth=1)
                look: dict[str, Any] = {"marker": _MARKERS[i % len(_MARKERS)], "markersize": 6}
                axes.plot(*point, linestyle="", color=colour, label=name, clip_on=False, **look)
            axes.set_ylim(top=1.08 * axes.get_ylim()[1])
            plots.label(axes, f"Mean catch ({assessment.settings.biomass_unit})", label)
            axes.locator_params(axis="x", nbins=4)
        plots.legend(figure, grid)

    height = plots.grid_height(len(costs), columns, 2.5) + 0.2 * -(-len(scores.policies) // 3)
    caption = "What each procedure's catch costs. Bars are two Monte Carlo standard errors."
    return Chart("Trade-offs", caption, draw, height)


def _trajectories(evaluation: Evaluation, scores: Scores) -> Chart:
    table, stock = evaluation.trajectories, scores.indicator
    shown = {
        stock.name: f"{stock.label} ({stock.unit})",
        "catch": f"Catch ({evaluation.assessment.settings.biomass_unit})",
    }
    comparable = len({policy.target for policy in scores.policies.values()}) == 1

    def draw(figure: Figure) -> None:
        grid = figure.subplots(
            len(scores.policies), 2, squeeze=False, sharey="col" if comparable else False
        )
        labels = []
        for i, (name, policy) in enumerate(scores.policies.items()):
            colour = plots.line_style(i)["color"]
            for axes, (quantity, label) in zip(grid[i], shown.items(), strict=True):
                wanted = [name, quantity, policy.target or ""]
                rows = table[(table[["procedure", "quantity", "group"]] == wanted).all(axis=1)]
                band = rows["year"], rows["lower"], rows["upper"]
                axes.fill_between(*band, color=colour, alpha=0.2, linewidth=0)
                axes.plot(rows["year"], rows["median"], color=colour)
                labels.append((axes, label, name * (quantity == stock.name)))
            for limit in evaluation.assessment.limits:
                if limit.group == policy.target:
                    grid[i, 0].axhline(
                        evaluation.limits[limit.name], color=plots.INK, linestyle=":"
                    )
        # Only now, since fixing one end of a shared axis stops it from growing.
        for axes, label, title in labels:
            plots.label(axes, "Year", "", title)
            axes.set_ylabel(plots.wrapped(label, 20))

    caption = "Medians and 95% intervals over the futures. A dotted line is a limit's median."
    height = plots.grid_height(2 * len(scores.policies), 2, 1.9)
    return Chart("True stock and catch", caption, draw, height)
