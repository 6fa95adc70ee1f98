"""The parts of the benchmark. Each yields (table, item, figures by name)."""

import json
import os
import re
import shutil
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from statistics import median

from platformdirs import user_cache_dir

from benchmarks.processes import OUTSIDE, Failed, call, command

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
    "sam": {"NumPyro": {"dense": False, "depths": (6, 10)}},
    "lengths": {"NumPyro": {}},
}
CASES = [*_SETTINGS]
SIZES = {"age": (30, 2), "production": (68, 2)}  # years and fleets
STEP_SIZES = {
    "production": {"years": 90},
    "state space": {"years": 30, "ages": 5, "samples": 1},
    "lengths": {"years": 30, "ages": 10, "samples": 1},
}
_IMPORTED = {"sam": "sam_stocks/saithe_north_sea", "lengths": "ss3_models/simple"}
_ABSENT = {"note": "skipped: its files are not beside this checkout"}
# Idle threads would be charged to the chain.
_ONE_XLA_THREAD = {"XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}
_RAN = (0, 3)  # an unconverged run is still timed, and is marked


@dataclass(frozen=True)
class Setup:
    folder: Path
    sources: dict
    seeds: list
    peers: list
    cap: float
    petrale_fit: Path | None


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


def _imported(setup, name):
    return call("cases.write_imported", OUTSIDE / name, setup.folder / name)[0]


def sampling(setup, case):
    if case in _IMPORTED and not (OUTSIDE / _IMPORTED[case]).is_dir():
        yield "sampling", f"{case}, bayesfish", _ABSENT
        return
    source = setup.sources.get(case) or _imported(setup, _IMPORTED[case])
    call("own.warm_up", [source])
    own, usage = call("own.fit", case, source, setup.seeds, setup.folder)
    yield "stages", case, own["stages"]
    if case == "sam":
        yield "files", "saithe", {"fit.nc MB": own["file MB"]}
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
    for form in STEP_SIZES:
        for item, cells in call("steps.measure", form)[0].items():
            yield "steps", item, cells


def ss3_gradients(setup):
    for name in ("simple", "big_skate", "petrale"):
        if not (source := OUTSIDE / "ss3_models" / name).is_dir():
            yield "lengths", name, _ABSENT
            continue
        arguments = source, setup.folder / f"ss3-{name}"
        yield "lengths", name, call("lengths.measure", *arguments, environment=_ONE_XLA_THREAD)[0]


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
        rows[-1]["fit.nc MB"] = (out / "fit.nc").stat().st_size / 1e6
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


def cold_commands(setup):
    once = setup.seeds[:1]
    for name, source in (("production", setup.sources["production"]), ("whiting", "whiting")):
        cache = setup.folder / f"cache-{name}"
        yield "commands", f"{name}, cold", _report(setup, source, once, cache)
        if name == "production":
            yield "commands", "production, warm", _report(setup, source, setup.seeds, cache)
            before, prior = _cached_files(cache), ("--set", "priors.r.median=0.25")
            cells = _report(setup, _changed_copy(setup, source), once, cache, prior)
            written = len(_cached_files(cache) - before)
            yield "commands", "production, new catch and prior", cells | {"files cached": written}


def _warm_report(setup, name, seeds):
    cache = Path(os.environ.get("BAYESFISH_CACHE") or user_cache_dir("bayesfish"))
    before, cells = _cached_files(cache), _report(setup, name, seeds)
    # If a kernel was compiled, it was not warm.
    return _report(setup, name, seeds) if _cached_files(cache) - before else cells


def whiting(setup):
    cells = _warm_report(setup, "whiting", setup.seeds)
    yield "files", "whiting", {"fit.nc MB": cells["fit.nc MB"]}
    yield "commands", "whiting, warm", cells
    arguments = ["-m", "bayesfish", "diagnose", "whiting", "--out", setup.folder / "diagnosed"]
    yield "commands", "whiting, diagnose", _timed(arguments, statuses=_RAN)


def petrale(setup):
    if setup.petrale_fit:
        size = setup.petrale_fit.stat().st_size / 1e6
        yield "files", "petrale", {"fit.nc MB": size, "note": "an earlier fit"}
    elif (OUTSIDE / "ss3_models/petrale").is_dir():
        cells = _report(setup, _imported(setup, "ss3_models/petrale"), setup.seeds[:1])
        yield "files", "petrale", {"fit.nc MB": cells["fit.nc MB"]}
        yield "commands", "petrale", cells
    else:
        yield "files", "petrale", _ABSENT


def bundled(setup):
    models = sorted((Path(__file__).parents[1] / "models").glob("*.toml"))
    names = [file.stem for file in models if file.stem != "whiting"]
    call("own.warm_up", names)
    for name in names:
        yield "commands", f"{name}, warm", _warm_report(setup, name, setup.seeds[:1])


def startup(setup):
    jobs = {
        "import pymc, nutpie, arviz": ["-c", "import pymc, nutpie, arviz"],
        "bayesfish --help": ["-m", "bayesfish", "--help"],
        "bayesfish check whiting": ["-m", "bayesfish", "check", "whiting"],
        "bayesfish check production": ["-m", "bayesfish", "check", setup.sources["production"]],
    }
    # They take turns, so that they meet the same load.
    rounds = [{item: _timed(arguments) for item, arguments in jobs.items()} for _ in range(3)]
    for item in jobs:
        yield "startup", item, _medians([each[item] for each in rounds])
