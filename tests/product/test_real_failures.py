"""Real processes that share a cold cache, are interrupted, or run out of disk."""

import os
import signal
import subprocess
import sys

import pytest
from support import QUICK, as_flags, production_stocks

from bayesfish.importers.imported import write_assessment

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.validate


def start(folder, out, changes=None, **options):
    arguments = ["fit", folder / "assessment.toml", "--out", out, *as_flags(changes or QUICK)]
    return subprocess.Popen(
        [sys.executable, "-m", "bayesfish", *arguments],
        env=os.environ | {"BAYESFISH_CACHE": str(folder / "cache")},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """An assessment, fitted twice at once with no compiled code to start from."""
    folder, table = tmp_path_factory.mktemp("stock"), production_stocks.stock([0.1] * 10)
    document = dict(production_stocks.by_catch(table=table).document)
    write_assessment(folder, document, {"data.csv": table})
    for process in [start(folder, folder / name) for name in ("one", "two")]:
        assert "NOT CONVERGED" in process.communicate()[1]
    return folder


def test_two_processes_may_fill_one_cache(folder):
    assert contents(folder / "one")["summary.csv"] == contents(folder / "two")["summary.csv"]


def test_ctrl_c_stops_the_sampler_and_keeps_earlier_results(folder):
    def heed_ctrl_c():  # a shell ignores it for its background jobs
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    before, endless = contents(folder / "one"), {"sampler.tune": 300_000}
    with start(folder, folder / "one", endless, preexec_fn=heed_ctrl_c) as process:
        try:
            assert any(line.startswith("Sampling") for line in process.stderr)
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(1)
            process.send_signal(signal.SIGINT)
            words = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert words.strip() == "Interrupted. Results already written are whole."
    assert process.returncode == 130
    assert contents(folder / "one") == before


def test_a_full_disk_keeps_earlier_results(folder):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    before = contents(folder / "one")
    process = start(folder, folder / "one", preexec_fn=little_room)
    words = process.communicate()[1]
    assert "Free some space" in words
    assert "Traceback" not in words
    assert process.returncode == 1
    assert contents(folder / "one") == before


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_during_the_renames_waits_for_them(tmp_path, name):
    for file in "abc":
        (tmp_path / file).write_text("old")
    script = f"""
import os, pathlib, signal, sys
from bayesfish.files import staged
signal.signal(signal.{name}, signal.SIG_DFL)
real = pathlib.Path.replace
pathlib.Path.replace = lambda *paths: (real(*paths), os.kill(os.getpid(), signal.{name}))
with staged(pathlib.Path(sys.argv[1])) as scratch:
    for file in "abc":
        (scratch / file).write_text("new")
"""
    ended = subprocess.run([sys.executable, "-c", script, tmp_path], check=False)
    assert ended.returncode == -getattr(signal, name)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(
        "abc", "new"
    )
