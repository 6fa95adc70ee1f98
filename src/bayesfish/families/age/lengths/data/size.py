"""Models that would be too large to record. `Grid.check` has the limit on the stock itself."""

import re
from collections.abc import Collection, Sequence

from bayesfish.errors import Faults
from bayesfish.families.age.lengths.data.compositions import Samples
from bayesfish.families.age.lengths.data.grid import MAX_CELLS, Grid

_GROWTH = re.compile(r"(log_|logit_)?(Linf|K|t0|length_|growth_shape|spread_|cohort_growth)")


def check_size(
    grid: Grid, samples: Sequence[Samples], varying: Collection[str], faults: Faults
) -> None:
    """`varying` names the parameters that vary in time."""
    (groups, ages), bins = grid.shape, len(grid.lengths)
    count, most = sum(len(each.times) for each in samples), MAX_CELLS // (groups * max(ages, bins))
    if count > most:
        faults.at_key(
            "composition",
            f"there are {count:,} samples, and {most:,} is the most for a model of this size. Add "
            "together those of one year and gear, or give fewer ages or length bins.",
        )
    if len(grid.years) * grid.seasons * groups * ages * bins > MAX_CELLS:
        for name in filter(_GROWTH.match, varying):
            faults.at_key(
                f"time_varying.{name}",
                "growth that varies needs an age-length key for each year, and those would have "
                f"over {MAX_CELLS:,} cells. Give fewer years, ages or length bins.",
            )
