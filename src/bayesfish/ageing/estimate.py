"""One year's age composition by a forward key, and what it is worth as a simple random sample."""

import numpy as np

from bayesfish.arrays import Floats


def composition(measured: Floats, aged: Floats) -> tuple[Floats, float]:
    """Shares by age, and their effective sample size: docs/age-length-keys.md has the equations.

    `measured` is by (haul, length) and `aged` by (length, age), with some fish at every length.
    """
    read, total = aged.sum(axis=1), measured.sum()
    key, at_length = aged / read[:, None], measured.sum(axis=0) / total
    shares = at_length @ key

    # One fish cannot show how mixed the ages are at its length, so its neighbours speak for it.
    several, mixed = np.flatnonzero(read > 1), np.full(len(read), 1 - shares @ shares)
    if len(several):
        unbiased = (1 - (key**2).sum(axis=1)[several]) * read[several] / (read[several] - 1)
        mixed = np.interp(np.arange(len(read)), several, unbiased)
    from_key = at_length**2 @ (mixed / read)

    from_lengths = float(at_length @ ((key - shares) ** 2).sum(axis=1) / total)
    if (hauls := len(measured)) > 1:
        misses = measured @ key - np.outer(measured.sum(axis=1), shares)
        from_lengths = max(from_lengths, hauls / (hauls - 1) * (misses**2).sum() / total**2)

    if (variance := from_key + from_lengths) < 1e-12:  # every fish had one age
        return shares, float(min(total, read.sum()))
    return shares, float(np.clip((1 - shares @ shares) / variance, 1, total))
