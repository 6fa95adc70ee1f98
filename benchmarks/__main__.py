"""Measure bayesfish beside its peers, and write benchmarks.md and benchmarks.csv."""

import argparse
import os
import platform
import re
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import parts
from benchmarks.processes import Failed, call
from benchmarks.tables import Results

# Those in CPU seconds come first, and those that need a quiet machine last.
_PARTS = {
    "gradients": parts.gradients,
    "steps": parts.steps,
    "ss3-gradients": parts.ss3_gradients,
    **{case: partial(parts.sampling, case=case) for case in parts.CASES},
    **{name: partial(parts.own_script, name=name) for name in ("projection", "peels")},
    "petrale": parts.petrale,
    "whiting": parts.whiting,
    "cold": parts.cold_commands,
    "bundled": parts.bundled,
    "startup": parts.startup,
}


def _options():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=_PARTS, default=[*_PARTS], help="measure only these parts")
    add("--seeds", type=int, default=3, help="how many seeds a median is over (3)")
    add("--peers", nargs="*", choices=parts.PEERS, default=[*parts.PEERS], help="only these peers")
    add("--cap", type=float, default=50, help="CPU seconds of sampling for a peer on a case (50)")
    add("--petrale-fit", type=Path, help="a fit.nc of petrale to measure, in place of fitting it")
    add("--out", type=Path, default=Path("reports"), help="the folder for the tables (reports)")
    options = parser.parse_args()
    if options.seeds < 1 or not options.cap > 0:
        parser.error("--seeds and --cap must be above 0")
    if options.petrale_fit and not options.petrale_fit.is_file():
        parser.error(f"--petrale-fit: {options.petrale_fit} is not a file")
    return options


def _machine():
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    return {
        "processor": named[1] if named else platform.machine(),
        "cores": os.cpu_count(),
        "memory GB": os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9,
        "Python": platform.python_version(),
    }


def main():
    options, failed = _options(), []
    results = Results(options.out, [*options.only, "machine"])
    with tempfile.TemporaryDirectory() as name:
        folder, seeds = Path(name), list(range(1, options.seeds + 1))
        (production, data), _ = call("cases.write_production", folder / "production")
        results.add("machine", "machine", platform.system(), _machine() | {"production data": data})
        sources = {"production": production, "age": "whiting", "foodweb": "foodweb"}
        setup = parts.Setup(folder, sources, seeds, options.peers, options.cap, options.petrale_fit)
        for part in (each for each in _PARTS if each in options.only):
            try:
                for table, item, cells in _PARTS[part](setup):
                    results.add(part, table, item, cells)
                    print(f"{table}: {item}", file=sys.stderr)
            except Failed as failure:
                print(failure, file=sys.stderr)
                failed.append(part)
    print(results.text())
    print(f"Written to {results.markdown} and {results.csv}.")
    if failed:
        sys.exit(f"These parts failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
