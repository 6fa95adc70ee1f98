"""Effective draws, and agreement between a peer's posterior and bayesfish's."""

import numpy as np
from arviz_stats.base import array_stats

from benchmarks.peers.runs import DRAWS

_FEWEST_DRAWS = 100
_FEWEST_EFFECTIVE = 50  # below this, Monte Carlo errors are themselves unreliable
_MOST_ERRORS = 4.5  # the largest of 300 standard normals passes this once in 500


def _series(draws):
    return np.ascontiguousarray(np.moveaxis(draws, 2, 0))


def _smallest_ess(draws):
    return float(np.nan_to_num(array_stats.ess(_series(draws), method="bulk")).min())


def _efficiency(run):
    """Chain by chain, so that the estimator is the same however many chains a tool ran.

    A chain that met the cap is projected to its full length.
    """
    ess = sum(_smallest_ess(chain[None]) for chain in run.draws) / run.finished
    return ess / (run.warm_up_seconds + (run.cpu_seconds - run.warm_up_seconds) / run.finished)


def _pooled(runs):
    length = min(run.draws.shape[1] for run in runs)
    return np.concatenate([run.draws[:, :length] for run in runs])


def _errors(theirs, ours):
    """The largest difference of a mean or an sd, in Monte Carlo standard errors."""
    scores = []
    for name, statistic in (("mean", np.mean), ("sd", np.std)):
        error = np.hypot(*(array_stats.mcse(_series(x), method=name) for x in (theirs, ours)))
        scores.append(np.abs(statistic(theirs, (0, 1)) - statistic(ours, (0, 1))) / error)
    return float(np.max(scores))


def _speed(runs):
    rates, draws = [_efficiency(run) for run in runs], _pooled(runs)
    halves = draws if len(draws) > 1 else np.stack(np.split(draws[0, len(draws[0]) % 2 :], 2))
    return {
        "ESS per CPU s": np.median(rates),
        "least": min(rates),
        "most": max(rates),
        "R-hat": float(array_stats.rhat(_series(halves)).max()),
        "divergences": sum(int(run.divergences) for run in runs),
    }


def _of_peer(result, own):
    runs, notes = result["runs"], []
    spread = np.ptp(result["log_density"] - own["log_density"][: len(result["log_density"])])
    cells = {"log density": spread}
    if runs[0].gradients:
        cells["step µs"] = 1e6 * np.median([run.cpu_seconds / run.gradients for run in runs])
    if runs[0].iterations:
        cells["iterations"] = min(run.iterations for run in runs)
    if not spread < result["tolerance"]:
        notes.append("DENSITY DIFFERS")
    if runs[0].draws.shape[1] < _FEWEST_DRAWS:
        cells["ESS per CPU s"] = DRAWS / runs[0].cpu_seconds
        notes.append("upper bound: the cap came first")
    else:
        cells |= _speed(runs)
        if runs[0].finished < 1:
            notes.append(f"projected from {runs[0].draws.shape[1]} draws")
        if _smallest_ess(_pooled(runs)) < _FEWEST_EFFECTIVE:
            notes.append("unconverged")
        else:
            cells["moments"] = _errors(_pooled(runs), _pooled(own["runs"]))
            if cells["moments"] > _MOST_ERRORS:
                notes.append("MOMENTS DIFFER")
    return cells | {"note": "; ".join(notes)}


def compare(own, peers):
    """The figures of each tool, by its name."""
    failures = sum(not record["converged"] for record in own["records"])
    note = f"{failures} UNCONVERGED" if failures else ""
    step = {"step µs": 1e6 * own["step"]} if own["step"] else {}
    rows = {"bayesfish": _speed(own["runs"]) | step | {"note": note}}
    rows |= {name: _of_peer(result, own) for name, result in peers.items()}
    for name, result in ({"bayesfish": own} | peers).items():
        seconds = np.median([run.cpu_seconds for run in result["runs"]])
        rows[name] |= {"seeds": len(result["runs"]), "CPU s a seed": seconds}
    return rows
