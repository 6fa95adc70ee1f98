"""How many draws a fit may hold in memory."""

import math
import os

from bayesfish.errors import InputError
from bayesfish.inputs.settings import Sampler

_GIB = 2**30
_STATS = 30  # about how many values nutpie records for each draw, beside the point
_COPIES = 4  # of the draws, at the peak: while they are summarised and written
_MOST_BYTES = 32 * _GIB  # at that peak, so that `open_fit` can read the result
_MOST_GROWTH = 16  # times the draws asked for
# The same on every machine, since it can change the draws.
_MOST_GROWN_VALUES = _GIB // 8
_MOST_DETAIL_VALUES = 12_000_000
_FEWEST_DETAILED = 200  # draws
_MOST_WHITENED = 10_000  # then each of several matrices takes 0.75 GiB


def most_detailed(size: int) -> int:
    """How many draws may have a design's `details`, which are `size` values in each."""
    return max(_MOST_DETAIL_VALUES // max(size, 1), _FEWEST_DETAILED)


def most_gradients(settings: Sampler) -> int:
    """For one chain, over all rounds. A well-behaved posterior needs about a hundredth of it."""
    return 1500 * max(settings.draws, 1000)


def most_draws(settings: Sampler, size: int) -> int:
    """How long a chain over `size` coordinates may grow."""
    room = _MOST_GROWN_VALUES // (settings.chains * (size + _STATS))
    return max(settings.draws, min(_MOST_GROWTH * settings.draws, room))


def require_room(settings: Sampler, size: int, results: int) -> None:
    """Refuse a fit that cannot be held. It has `size` coordinates, and `results` values a draw."""
    allowed = min(_machine_bytes(), _MOST_BYTES)
    for key, count, width in (("draws", settings.draws, results), ("tune", settings.tune, size)):
        each = 8 * _COPIES * settings.chains * (width + _STATS)
        if count * each > allowed:
            raise InputError(
                f"sampler.{key}: {settings.chains} chains of {count:,} would need about "
                f"{count * each / _GIB:,.1f} GiB of memory, and {allowed / _GIB:.1f} GiB is the "
                f"most that can be used here. Give at most {int(allowed // each):,}."
            )


def require_few(size: int) -> None:
    """Refuse `size` values that are whitened together, before their matrices are made."""
    if size > _MOST_WHITENED:
        raise InputError(
            f"The model has {size:,} values to estimate together, and {_MOST_WHITENED:,} is the "
            "most. Give it fewer years, or let fewer parameters vary by year."
        )


def _machine_bytes() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        return math.inf
