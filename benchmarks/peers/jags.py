"""JAGS, through its command line."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import posteriors
from benchmarks.peers.runs import Run, cpu_seconds

# JABBA's default run.
_CHAINS, _ITERATIONS, _BURN_IN_SHARE, _KEPT = 2, 30_000, 1 / 6, 5000


def _dump(values):
    """In the format of R's dump(), whose arrays run down their first index."""
    lines = []
    for name, value in values.items():
        array = np.asarray(value, dtype=float)
        text = f"c({', '.join(map(repr, array.ravel(order='F').tolist()))})"
        if array.ndim > 1:
            text = f"structure({text}, .Dim = c{array.shape})"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)


class Sampler:
    checked, tolerance = 3, 0.02  # each point costs a compilation, and JAGS prints six digits

    def __init__(self, description, points, chains=_CHAINS):
        self._code = Path(posteriors.__file__).with_name(f"{description.case}.jags").read_text()
        words = set(re.findall(r"\w+", self._code))
        self._data = {name: value for name, value in description.data.items() if name in words}
        self._chains = chains
        _, self._compiling, said = self._run([points[0]] * chains, 0, [])
        self.version = re.search(r"JAGS (\S+)", said)[1]

    def _run(self, starts, seed, commands, more_data=None):
        """What was monitored in each chain, the CPU time, and what JAGS printed."""
        with tempfile.TemporaryDirectory() as name:
            folder, chains = Path(name), range(1, len(starts) + 1)
            (folder / "model").write_text(self._code)
            (folder / "data").write_text(_dump(self._data | (more_data or {})))
            for chain, start in zip(chains, starts, strict=True):
                given = {".RNG.seed": 10 * seed + chain} | ({} if more_data else {"x": start})
                generator = '".RNG.name" <- "base::Mersenne-Twister"\n'
                (folder / f"start{chain}").write_text(generator + _dump(given))
            script = [
                *("load dic", 'model in "model"', 'data in "data"'),
                f"compile, nchains({len(starts)})",
                *(f'parameters in "start{chain}", chain({chain})' for chain in chains),
                *("initialize", *commands, "exit\n"),
            ]
            (folder / "script").write_text("\n".join(script))
            began = cpu_seconds()
            done = subprocess.run(["jags", "script"], cwd=folder, capture_output=True, text=True)
            spent, said = cpu_seconds() - began, done.stdout + done.stderr
            if done.returncode or "error" in said.lower():
                raise RuntimeError(said)
            files = sorted(folder.glob("CODAchain*"))
            return [np.loadtxt(file, usecols=1, ndmin=1) for file in files], spent, said

    def log_density(self, x):
        """With x given as data, the deviance covers the whole model."""
        commands = ["monitor deviance", "update 1", "coda *"]
        return -self._run([x], 0, commands, {"x": x})[0][0][0] / 2

    def sample(self, start, seed, cap):
        starts, trial, spent = [start] * self._chains, 4, 0.0
        # An uncounted trial finds how many iterations the cap allows.
        while spent < max(0.3, self._compiling / 4):
            trial *= 8
            spent = self._run(starts, seed, [f"update {trial}"])[1] - self._compiling
        each = spent / trial
        iterations = max(int(min(_ITERATIONS, cap / each)), 6)
        burn_in = round(iterations * _BURN_IN_SHARE)
        thin = max((iterations - burn_in) // _KEPT, 1)
        commands = [f"update {burn_in}", f"monitor x, thin({thin})"]
        commands += [f"update {iterations - burn_in}", "coda *"]
        chains, spent, _ = self._run(starts, seed, commands)
        draws = np.array([each.reshape(len(start), -1).T for each in chains])
        # A very short run can be lost in the variation of the compile time.
        spent = spent - self._compiling if spent > 1.5 * self._compiling else each * iterations
        return Run(draws, spent, iterations=iterations)
