"""A real Dask scheduler and workers, started here and reachable only on loopback."""

import os
import signal
import socket
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from support.batch_jobs import die, draws, draws_when_released, fail

from bayesfish.batches import Job, run_batch
from bayesfish.batches.keys import code_digest, job_key
from bayesfish.batches.workers import _require_same_code
from bayesfish.errors import InputError

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


def local_cluster(folder, **options):
    return distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp://",
        scheduler_port=0,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=folder,
        silence_logs=50,
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        **options,
    )


def test_a_killed_worker_changes_no_result(tmp_path):
    jobs = [
        Job(str(seed), draws_when_released, {"seed": seed, "folder": str(tmp_path)})
        for seed in range(6)
    ]
    local = run_batch([Job(str(seed), draws, {"seed": seed}) for seed in range(6)], workers=1)
    with local_cluster(tmp_path, n_workers=2) as cluster:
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


@pytest.mark.validate
def test_a_lost_scheduler_is_no_failure_of_the_jobs_and_the_batch_resumes(tmp_path):
    waiting = [
        Job(str(seed), draws_when_released, {"seed": seed, "folder": str(tmp_path)})
        for seed in (1, 2)
    ]
    jobs, store = [Job("quick", draws, {"seed": 0}), *waiting], tmp_path / "jobs"
    with local_cluster(tmp_path, n_workers=3, processes=False) as cluster:
        closing = threading.Thread(
            target=lambda: cluster.sync(cluster.scheduler.close), daemon=True
        )

        def close_after_the_first(_words, share):
            if share > 0 and closing.ident is None:
                closing.start()

        options = {"scheduler": cluster.scheduler_address, "progress": close_after_the_first}
        try:
            with (
                dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
                pytest.raises(InputError, match="the connection was lost"),
            ):
                run_batch(jobs, store=store, **options)
        finally:
            (tmp_path / "released").touch()
    outcomes = run_batch(jobs, store=store, workers=1)
    assert [(each.reused, each.failure) for each in outcomes] == [
        (True, None),
        *[(False, None)] * 2,
    ]


def test_a_job_that_kills_its_worker_fails_alone(tmp_path):
    jobs = [Job("dies", die), *(Job(str(seed), draws, {"seed": seed}) for seed in range(3))]
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        local_cluster(tmp_path, n_workers=1) as cluster,
    ):
        died, *others = run_batch(jobs, scheduler=cluster.scheduler_address)
    assert "worker process died" in died.failure
    assert [each.result["seed"] for each in others] == [0, 1, 2]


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
