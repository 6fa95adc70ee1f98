"""Work that the command shares among cores."""

import os
import sys
from functools import partial

import numpy as np
import pytensor.tensor as pt
import pytest

from bayesfish import cores
from bayesfish.compute.lowering import evaluate
from bayesfish.compute.tapes import tape

forks = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(cores, "_cores", 3)


@forks
def test_results_come_in_order_from_several_processes_which_then_end():
    found = cores.shared_out(
        [partial(lambda i: (str(i) * 10**5, os.getpid()), i) for i in range(8)]
    )
    texts, processes = zip(*found, strict=True)
    assert list(texts) == [str(i) * 10**5 for i in range(8)]
    assert len(set(processes)) == 3
    assert processes[0] == os.getpid()
    for process in processes[1:3]:
        with pytest.raises(ProcessLookupError):
            os.kill(process, 0)


@forks
def test_an_error_in_a_copy_is_raised_here(tmp_path):
    with pytest.raises(FileNotFoundError):
        cores.shared_out([int, (tmp_path / "absent").read_text])


@forks
def test_the_work_of_a_copy_that_dies_or_cannot_start_is_done_here(monkeypatch):
    here = os.getpid()
    tasks = [int, lambda: "done" if os.getpid() == here else os._exit(1)]
    assert cores.shared_out(tasks) == [0, "done"]

    def no_memory():
        raise OSError

    monkeypatch.setattr(os, "fork", no_memory)
    assert cores.shared_out(tasks) == [0, "done"]


def test_draws_that_are_shared_among_threads_keep_their_order(monkeypatch):
    monkeypatch.setattr(tape, "_SLOTS_A_THREAD", 1)
    x, draws = pt.dvector(), np.random.default_rng(0).normal(size=(1003, 5))
    np.testing.assert_allclose(evaluate([x.cumsum()], {x: draws})[0], draws.cumsum(axis=1))
