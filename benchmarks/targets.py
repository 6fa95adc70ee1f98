"""The speed targets, judged from the measured figures."""

from benchmarks.parts import SIZES, STEP_SIZES, sized

_GRADIENT_PEERS = ("NumPyro", "Stan", "PyMC")
_LEADS = (
    ("production", ("JAGS",), 300),
    ("age", _GRADIENT_PEERS, 8),
    ("foodweb", _GRADIENT_PEERS, 8),
    ("sam", ("NumPyro",), 20),
    ("lengths", ("NumPyro",), 4),
)


def _ratios(figures):
    """Each is (what, numerator, denominator, "at least" or "at most", target)."""

    def figure(table, item, name):
        return figures.get(table, {}).get(item, {}).get(name)

    def rate(case, tool):
        return figure("sampling", f"{case}, {tool}", "ESS per CPU s")

    def command(item, name):
        return figure("commands", item, name)

    for case, peers, times in _LEADS:
        best = max(peers, key=lambda peer: rate(case, peer) or 0)
        what = f"{case}: ESS per CPU second / {best}'s" + " (the best)" * (len(peers) > 1)
        yield what, rate(case, "bayesfish"), rate(case, best), "at least", times
    for name, most in (("simple", 0.5), ("big_skate", 0.7), ("petrale", 2)):
        ours, theirs = (figure("lengths", name, x) for x in ("gradient µs", "JAX µs"))
        yield f"SS3's {name}: gradient / 1 ms", ours, 1000, "at most", most
        yield f"SS3's {name}: gradient / JAX's", ours, theirs, "at most", 1
    run, sampling = (command("whiting, warm", name) for name in ("CPU s", "sample CPU s"))
    yield "`run whiting`: sampling / all CPU time", sampling, run, "at least", 0.5
    for time in ("wall", "CPU"):
        ours, imports = (
            figure("startup", item, f"{time} s")
            for item in ("bayesfish check whiting", "import pymc, nutpie, arviz")
        )
        what = f"`check whiting` / importing PyMC, nutpie and ArviZ, {time} time"
        yield what, ours, imports, "at most", 1 / 3
    diagnosing = command("whiting, diagnose", "CPU s")
    yield "`diagnose whiting` / a warm run, CPU time", diagnosing, run, "at most", 8
    for name, most in (("whiting", 25), ("saithe", 100), ("petrale", 100)):
        yield f"{name}: fit.nc / 1 MB", figure("files", name, "fit.nc MB"), 1, "at most", most
    for family, (years, fleets) in SIZES.items():
        for more, size in (("years", (10 * years, fleets)), ("fleets", (years, 10 * fleets))):
            for what, name in (("time per gradient", "gradient µs"), ("tape memory", "tape MB")):
                large = figure("gradients", sized(family, *size), name)
                small = figure("gradients", sized(family, years, fleets), name)
                yield f"{family}, 10 x the {more}: {what}", large, small, "at most", 12
    for form, dimensions in STEP_SIZES.items():
        for item in (f"{form}, 10 x the {each}" for each in dimensions):
            for what, name in (("time per step", "step µs"), ("memory per step", "tape MB")):
                large, small = figure("steps", item, name), figure("steps", form, name)
                yield f"{item}: {what}", large, small, "at most", 12


def judged(figures):
    """A row for each target whose figures were measured."""
    rows = {}
    for what, top, bottom, side, target in _ratios(figures):
        if top and bottom:
            met = top / bottom >= target if side == "at least" else top / bottom <= target
            verdict = "met" if met else "**missed**"
            rows[what] = {
                "ratio": top / bottom,
                "target": f"{side} {target:.3g}",
                "verdict": verdict,
            }
    return rows
