"""The speed targets, judged from the measured figures."""

from benchmarks.parts import PEERS, RELEASE, SIZES, SS3_TARGETS, STEP_YEARS, lasting, sized


def _ratios(figures):
    """Each is (what, numerator, denominator, "at least" or "at most", target)."""

    def figure(table, item, name):
        return figures.get(table, {}).get(item, {}).get(name)

    def rate(case, tool):
        return figure("sampling", f"{case}, {tool}", "ESS per CPU s")

    def command(item, name):
        return figure("commands", item, name)

    ours = rate("production", "bayesfish")
    yield (
        "production ESS per CPU second / JAGS's",
        ours,
        rate("production", "JAGS"),
        "at least",
        200,
    )
    for case, times in (("production", 1), ("age", 10), ("foodweb", 10)):
        best = max(PEERS, key=lambda peer: rate(case, peer) or 0)
        what = f"{case} ESS per CPU second / the best peer's ({best})"
        yield what, rate(case, "bayesfish"), rate(case, best), "at least", times
    for name, item in (("whiting", "age"), ("plain age model", sized("age", *SIZES["age"]))):
        whole, bare = (figure("gradients", item, f"{part} µs") for part in ("gradient", "kernel"))
        yield f"{name}: whole gradient / bare kernel", whole, bare, "at most", 2
    now, then = (figure("release", "whiting", f"{x} µs") for x in ("gradient", RELEASE))
    yield f"whiting: gradient / release {RELEASE}'s", now, then, "at most", 0.5
    for name, most in SS3_TARGETS.items():
        ours, theirs = (figure("lengths", name, f"{x} µs") for x in ("gradient", "JAX"))
        yield f"SS3's {name}: gradient / 1 ms", ours, 1000, "at most", most
        yield f"SS3's {name}: gradient / JAX's", ours, theirs, "at most", 1
    for name in ("whiting", "production"):
        warm, cold = (command(f"{name}, {state}", "compile CPU s") for state in ("warm", "cold"))
        yield f"{name}: warm compile / cold", warm, cold, "at most", 0.2
    compiling, sampling = (command("whiting, warm", f"{s} CPU s") for s in ("compile", "sample"))
    yield "whiting: warm compile / sampling", compiling, sampling, "at most", 1
    changed = command("production, new catch and prior", "compile CPU s")
    yield "production: compile after new data and prior / cold", changed, cold, "at most", 0.2
    # JAGS uses one core, so its CPU time is the least that its wall time can be.
    if figure("sampling", "production, JAGS", "iterations") == 30_000:
        ours = command("production, warm", "wall s")
        theirs = figure("sampling", "production, JAGS", "CPU s a seed")
        yield "production: warm command to report / JAGS's 2 x 30,000", ours, theirs, "at most", 0.5
    imports = figure("startup", "import pymc, nutpie, arviz", "wall s")
    for words in ("--help", "check production", "check whiting"):
        ours = figure("startup", f"bayesfish {words}", "wall s")
        yield f"`{words}` / importing PyMC, nutpie and ArviZ", ours, imports, "at most", 1 / 3
    for family, (years, fleets) in SIZES.items():
        for more, size in (("years", (10 * years, fleets)), ("fleets", (years, 10 * fleets))):
            for what, name in (("time per gradient", "gradient µs"), ("tape memory", "tape MB")):
                large = figure("gradients", sized(family, *size), name)
                small = figure("gradients", sized(family, years, fleets), name)
                yield f"{family}, 10 x the {more}: {what}", large, small, "at most", 12
    for case, years in STEP_YEARS.items():
        small, large = (figure("steps", lasting(case, n), "step µs") for n in (years, 10 * years))
        yield f"{lasting(case, '10 x the')}: time per step", large, small, "at most", 12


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
