"""A real Dask scheduler and workers, started here and reachable only on loopback."""

import os
import signal
import socket
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from batch_jobs import draws, draws_when_released, fail

from bayesfish.batches import Job, run_batch
from bayesfish.batches.keys import code_digest, job_key
from bayesfish.batches.workers import _require_same_code
from bayesfish.errors import InputError

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


def test_a_killed_worker_changes_no_result(tmp_path):
    jobs = [
        Job(str(seed), draws_when_released, {"seed": seed, "folder": str(tmp_path)})
        for seed in range(6)
    ]
    local = run_batch([Job(str(seed), draws, {"seed": seed}) for seed in range(6)], workers=1)
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs=scheduler,
        local_directory=tmp_path,
        silence_logs=50,
        dashboard_address=None,
    ) as cluster:
        victim, killed = cluster.workers[0].pid, []

        def kill_it_during_a_job():
            for _ in range(3000):
                if (tmp_path / f"taken-{victim}").exists():
                    os.kill(victim, signal.SIGKILL)
                    killed.append(victim)
                    break
                time.sleep(0.1)
            (tmp_path / "released").touch()

        killer = threading.Thread(target=kill_it_during_a_job, daemon=True)
        killer.start()
        *outcomes, failed = run_batch(
            [*jobs, Job("fails", fail)], scheduler=cluster.scheduler_address
        )
    assert killed
    assert failed.failure == "ZeroDivisionError: no fish"
    for ours, theirs in zip(outcomes, local, strict=True):
        np.testing.assert_array_equal(ours.result["values"], theirs.result["values"])


def test_an_address_with_no_scheduler_is_an_input_error():
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            run_batch([Job("", fail)], scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_a_secure_address_with_no_certificates_is_an_input_error():
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            run_batch([Job("", fail)], scheduler=f"tls://127.0.0.1:{silent.getsockname()[1]}")


def test_workers_with_other_code_are_named_before_any_job_is_sent():
    digests = {"first": code_digest(), "second": "older", "third": ImportError()}
    with pytest.raises(InputError, match=r"or none: second, third\."):
        _require_same_code(SimpleNamespace(run=lambda *_, **__: digests))


def test_no_result_is_kept_once_the_source_has_changed_under_the_process(monkeypatch):
    assert job_key(draws, {"seed": 1})
    monkeypatch.setattr("bayesfish._IMPORTED_AT", 0.0)
    assert job_key(draws, {"seed": 1}) is None
