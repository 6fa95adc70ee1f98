"""The parts of the benchmark. Each yields (table, item, figures by name)."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from statistics import median

from platformdirs import user_cache_dir

from benchmarks.processes import Failed, call, command

PEERS = {"JAGS": "jags", "NumPyro": "numpyro", "Stan": "stan", "PyMC": "pymc"}
# The peers of each case, with the settings that did best in trials.
_SETTINGS = {
    "production": {
        "JAGS": {},
        "NumPyro": {},
        "Stan": {},
        "PyMC": {"adaptation": "diag", "tune": 1000},
    },
    "age": {"JAGS": {"chains": 1}, "NumPyro": {}, "Stan": {}, "PyMC": {}},
    "foodweb": {"NumPyro": {"target_accept": 0.95}, "PyMC": {"target_accept": 0.95}},
}
SIZES = {"age": (30, 2), "production": (68, 2)}  # years and fleets
STEP_YEARS = {"exact_catch_production": 90, "state_space": 30}
RELEASE = "6b35bc0"  # the last with only scalar tapes
_ROOT = Path(__file__).parents[1]
# Public assessments, which may not be redistributed with bayesfish, and their ms for a gradient.
_SS3_MODELS = _ROOT.parent / "shared" / "outside" / "ss3_models"
SS3_TARGETS = {"simple": 0.5, "big_skate": 0.7, "petrale": 2.0}
# Idle threads would be charged to the chain.
_ONE_XLA_THREAD = {"XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}
# This uses only what the release's benchmarks have too. The least time is the least disturbed.
_TIME_WHITING = """
import pathlib, sys, bayesfish
from benchmarks import own
density = own._density(bayesfish.load("whiting"))
workspace = density.tape.workspace.copy()
workspace[: density.start.size] = density.start
least = min(own._pass_seconds(density.tape, workspace) for _ in range(30))
pathlib.Path(sys.argv[1]).write_text(str(least))
"""
_RAN = (0, 3)  # an unconverged run is still timed, and is marked


@dataclass(frozen=True)
class Setup:
    folder: Path
    sources: dict
    seeds: list
    peers: list
    cap: float


def _installed(peer):
    return shutil.which("jags") if peer == "JAGS" else find_spec(PEERS[peer])


def _run_peer(setup, case, peer, own, seeds):
    caches = setup.folder / f"{case}-{peer}"
    environment = {
        "XDG_CACHE_HOME": caches,
        "PYTENSOR_FLAGS": f"base_compiledir={caches}/pytensor",
        **_ONE_XLA_THREAD,
    }
    arguments = (own["description"], own["points"], seeds, setup.cap, _SETTINGS[case][peer])
    return call("peers.runs.measure", PEERS[peer], *arguments, environment=environment)


def sampling(setup, case):
    call("own.warm_up", [setup.sources[case]])
    own, usage = call("own.fit", case, setup.sources[case], setup.seeds)
    compiling = own["records"][0]["cpu_seconds"]["compile"]
    costs = {"version": own["version"], "warm CPU s": compiling, "peak MB": usage.peak_mb}
    yield "compiling", f"{case}, bayesfish", costs
    results = {}
    for peer in (each for each in _SETTINGS[case] if each in setup.peers):
        item = f"{case}, {peer}"
        if not _installed(peer):
            yield "sampling", item, {"note": "not installed"}
            continue
        try:
            result, usage = _run_peer(setup, case, peer, own, setup.seeds)
            costs = {"version": result["version"], "cold CPU s": result["compile"]}
            if (case, peer) == ("age", "PyMC"):
                costs["warm CPU s"] = _run_peer(setup, case, peer, own, [])[0]["compile"]
        except Failed as failure:
            print(failure, file=sys.stderr)
            yield "sampling", item, {"note": "FAILED"}
        else:
            results[peer] = result
            yield "compiling", item, costs | {"peak MB": usage.peak_mb}
    agreement = ("log density", "moments", "R-hat", "divergences")
    for tool, cells in call("comparison.compare", own, results)[0].items():
        yield "agreement", f"{case}, {tool}", {k: cells.pop(k) for k in agreement if k in cells}
        yield "sampling", f"{case}, {tool}", cells


def gradients(setup):
    jobs = {case: ("own.gradient_of_source", source) for case, source in setup.sources.items()}
    for family, (years, fleets) in SIZES.items():
        for size in ((years, fleets), (10 * years, fleets), (years, 10 * fleets)):
            jobs[sized(family, *size)] = ("own.gradient_of_size", family, *size)
    for item, job in jobs.items():
        result, usage = call(*job)
        cells = {"parameters": result["parameters"], "gradient µs": 1e6 * result["seconds"]}
        if result["kernel_seconds"]:
            cells["kernel µs"] = 1e6 * result["kernel_seconds"]
        yield "gradients", item, cells | {"tape MB": result["tape_mb"], "peak MB": usage.peak_mb}


def steps(_setup):
    for case, years in STEP_YEARS.items():
        for count in (years, 10 * years):
            yield "steps", lasting(case, count), call("steps.measure", case, count)[0]


def lasting(case, years):
    return f"{case.removeprefix('exact_catch_').replace('_', ' ')}, {years} years"


def lengths(setup):
    for name in SS3_TARGETS:
        if not (source := _SS3_MODELS / name).is_dir():
            yield "lengths", name, {"note": "skipped: its files are not beside this checkout"}
            continue
        arguments = source, setup.folder / f"ss3-{name}"
        yield "lengths", name, call("lengths.measure", *arguments, environment=_ONE_XLA_THREAD)[0]


def release(setup):
    """Whiting's gradient here and in the release, each by its own code, taking turns."""
    folder = setup.folder / RELEASE
    if not _export(RELEASE, folder):
        yield "release", "whiting", {"note": f"skipped: git cannot find commit {RELEASE} here"}
        return
    trees, result = (_ROOT, folder), setup.folder / "seconds"

    def seconds(tree):
        path = os.pathsep.join(map(str, [tree / "src", tree]))
        command(["-P", "-c", _TIME_WHITING, result], {"PYTHONPATH": path})
        return float(result.read_text())

    turns = [[seconds(tree) for tree in trees] for _ in range(2)]
    now, then = (1e6 * min(each) for each in zip(*turns, strict=True))
    yield "release", "whiting", {"gradient µs": now, f"{RELEASE} µs": then}


def _export(commit, folder):
    if not shutil.which("git"):
        return False
    done = subprocess.run(["git", "archive", commit], cwd=_ROOT, capture_output=True, check=False)
    if done.returncode == 0:
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(folder, filter="data")
    return done.returncode == 0


def sized(family, years, fleets):
    return f"{family}, {years} years, {fleets} fleets"


def own_script(_setup, name):
    """A module of this package with a `measure` of its own."""
    for number, row in enumerate(call(f"{name}.measure")[0], 1):
        yield name, str(number), {key.replace("_", " "): value for key, value in row.items()}


def _medians(rows):
    return {name: median(row[name] for row in rows) for name in rows[0]} | {"runs": len(rows)}


def _timed(arguments, environment=None, statuses=(0,)):
    usage = command(arguments, environment, statuses)
    times = {"wall s": usage.seconds, "CPU s": usage.cpu_seconds}
    return times | {"peak MB": usage.peak_mb, "load": os.getloadavg()[0]}


def _report(setup, source, seeds, cache=None, more=()):
    out, rows, failures = setup.folder / "out", [], 0
    for seed in seeds:
        arguments = ["-m", "bayesfish", "run", source, "--seed", seed, "--out", out, *more]
        cells = _timed(arguments, cache and {"BAYESFISH_CACHE": cache}, _RAN)
        record = json.loads((out / "run.json").read_text())
        failures += not record["converged"]
        spent = record["cpu_seconds"]
        rows.append(cells | {"compile CPU s": spent["compile"], "sample CPU s": spent["sample"]})
        shutil.rmtree(out)
    return _medians(rows) | {"note": f"{failures} UNCONVERGED" if failures else ""}


def _cached_files(cache):
    return {(file, file.stat().st_mtime_ns) for file in cache.rglob("*") if file.is_file()}


def _changed_copy(setup, source):
    """The production case with every catch raised by a tenth."""
    copy = shutil.copytree(Path(source).parent, setup.folder / "changed")
    catch = (copy / "catch.csv").read_text()
    raised = re.sub(r",([\d.]+)$", lambda cell: f",{1.1 * float(cell[1])}", catch, flags=re.M)
    (copy / "catch.csv").write_text(raised)
    return copy / "assessment.toml"


def commands(setup):
    once = setup.seeds[:1]
    for name, source in (("production", setup.sources["production"]), ("whiting", "whiting")):
        cache = setup.folder / f"cache-{name}"
        yield "commands", f"{name}, cold", _report(setup, source, once, cache)
        yield "commands", f"{name}, warm", _report(setup, source, setup.seeds, cache)
        if name == "production":
            before, prior = _cached_files(cache), ("--set", "priors.r.median=0.25")
            cells = _report(setup, _changed_copy(setup, source), once, cache, prior)
            written = len(_cached_files(cache) - before)
            yield "commands", "production, new catch and prior", cells | {"files cached": written}


def bundled(setup):
    models = sorted((Path(__file__).parents[1] / "models").glob("*.toml"))
    names = [file.stem for file in models if file.stem != "whiting"]
    cache = Path(os.environ.get("BAYESFISH_CACHE") or user_cache_dir("bayesfish"))
    call("own.warm_up", names)
    for name in names:
        before, cells = _cached_files(cache), _report(setup, name, setup.seeds[:1])
        if _cached_files(cache) - before:  # a forecast's kernel was compiled, so it was not warm
            cells = _report(setup, name, setup.seeds[:1])
        yield "commands", f"{name}, warm", cells


def startup(setup):
    jobs = {
        "import pymc, nutpie, arviz": ["-c", "import pymc, nutpie, arviz"],
        "bayesfish --help": ["-m", "bayesfish", "--help"],
        "bayesfish check whiting": ["-m", "bayesfish", "check", "whiting"],
        "bayesfish check production": ["-m", "bayesfish", "check", setup.sources["production"]],
    }
    for item, arguments in jobs.items():
        yield "startup", item, _medians([_timed(arguments) for _ in setup.seeds])
