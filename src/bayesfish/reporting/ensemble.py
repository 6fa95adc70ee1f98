"""The report of `compare`."""

import pandas as pd

from bayesfish.checks.comparison import Comparison
from bayesfish.plotting.content import Alert, Item, Listing, Section
from bayesfish.reporting import catch_options
from bayesfish.reporting.comparison import side_by_side
from bayesfish.reporting.decisions import decisions
from bayesfish.reporting.forecast_lookup import ForecastLookup
from bayesfish.reporting.page import page
from bayesfish.reporting.status import status_words

_LOO_CAPTION = (
    " The LOO score is the expected log density of an observation left out, summed, and less that "
    "of the best fit; a gap under 4, or under twice its standard error, says little. Where "
    "observations are unreliable, as is common with latent states, so are the score and the "
    "stacking weights."
)


def weights_table(found: Comparison) -> pd.DataFrame:
    rows = []
    for row in found.table().to_dict("records"):
        cells = {"Fit": row["fit"], "Status": row["status"], "Weight": f"{row['weight']:.0%}"}
        if pd.notna(row["elpd"]):
            cells |= {
                "LOO score (standard error)": f"{row['elpd_diff']:.1f} ({row['elpd_diff_se']:.1f})",
                "Unreliable observations": f"{row['unreliable_observations']:.0f}",
                "Stacking weight": f"{row['stacking_weight']:.0%}",
            }
        rows.append(cells)
    return pd.DataFrame(rows).fillna("\N{EN DASH}")


def sections(found: Comparison) -> list[Section]:
    caption = "Each fit gives its weight's share of the pooled draws."
    caption += _LOO_CAPTION * (found.loo is not None)
    opening: list[Item] = [
        *map(Alert, found.problems),
        Listing("Fits and their weights", caption, weights_table(found)),
        *map(Alert, found.notes),
        *(f"{name}: {' '.join(status_words(fit))}" for name, fit in found.fits.items()),
    ]
    outlooks = [] if found.forecast is None else [ForecastLookup(found.forecast)]
    pooled = [
        make(each) for each in outlooks for make in (catch_options.basis_of_advice, decisions)
    ]
    return [
        Section("The fits", opening),
        *(Section(f"{each.title}, over all the fits", each.items) for each in pooled),
        side_by_side(found.fits, "Side by side"),
    ]


def comparison_html(found: Comparison) -> str:
    title = next(iter(found.fits.values())).assessment.settings.title
    subtitle = f"A comparison of {len(found.fits)} fits."
    return page(title, subtitle, sections(found), flag="NOT CONVERGED" * bool(found.problems))
