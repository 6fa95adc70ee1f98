"""Charts that several families put in their own sections."""

from typing import TYPE_CHECKING

from bayesfish.arrays import Floats, Integers
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def process_error_chart(years: Integers, errors: Floats) -> Chart:
    """`errors` are logarithms, by draw and year."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.axhline(0, color=plots.GREY, linewidth=0.7)
        plots.band(axes, years, errors)
        plots.label(axes, "Year", "Process error (log ratio)", from_zero=False)

    caption = (
        "How far each year's stock lay above or below what the dynamics gave: median, 50% and 95% "
        "intervals. Forecasts take these errors to be independent and centred on zero; a long run "
        "on one side suggests that productivity has changed."
    )
    return Chart("Process error", caption, draw, 2.4)
