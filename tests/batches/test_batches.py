import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.batch_jobs import die, draws, echo, fail

import bayesfish
from bayesfish.batches import Job, jobs, keys, run_batch
from bayesfish.batches.keys import job_key
from bayesfish.errors import InputError


def seeded(count):
    return [Job(f"seed {seed}", draws, {"seed": seed}) for seed in range(count)]


def test_a_failure_or_a_dead_process_spoils_only_its_own_job(tmp_path):
    batch = [Job("dies", die), Job("fails", fail), *seeded(3)]
    dead, failed, *rest = run_batch(batch, store=tmp_path, workers=2)
    assert "died" in dead.failure
    assert failed.failure == "ZeroDivisionError: no fish"
    for seed, outcome in enumerate(rest):
        np.testing.assert_array_equal(outcome.result["values"], draws(seed)["values"])
    assert len(list(tmp_path.iterdir())) == 3


def test_an_interrupted_batch_resumes(tmp_path):
    def interrupt(_stage, share):
        if share >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_batch(seeded(4), store=tmp_path, workers=1, progress=interrupt)
    outcomes = run_batch(seeded(4), store=tmp_path, workers=1)
    assert [each.reused for each in outcomes] == [True, True, False, False]
    assert [each.result["seed"] for each in outcomes] == [0, 1, 2, 3]


def test_results_come_back_as_they_were(tmp_path):
    frame = pd.DataFrame({"fleet": ["a", None], "catch": [1.5, np.nan]}, index=[3, 7])
    dataset = xr.Dataset({"B": (("sample", "area"), np.eye(2))}, {"area": ["north", "south"]})
    plain = {("F", ""): [1, 2.5, None, True, float("inf")], 1990: ("array", "0")}
    batch = [Job("", echo, {"value": [frame, dataset, plain]})]
    for reused in (False, True):
        (outcome,) = run_batch(batch, store=tmp_path)
        assert outcome.reused == reused
        pd.testing.assert_frame_equal(outcome.result[0], frame)
        xr.testing.assert_identical(outcome.result[1], dataset)
        assert outcome.result[2] == plain


def test_different_inputs_have_different_keys():
    values = [
        1, 1.0, True, "1", None, [1], (1,), [[1], 2], [[1, 2]], ["a", "b"], ["ab"], {"a": 1},
        np.zeros(2), np.zeros((2, 1)), np.zeros(2, int), 0.1, np.nextafter(0.1, 1).item(),
        pd.DataFrame({"a": [1]}), pd.DataFrame({"b": [1]}), pd.DataFrame({"a": [1]}, index=[5]),
        xr.Dataset({"a": ("x", [1])}), xr.Dataset({"a": ("x", [1])}, {"x": [9]}),
        np.random.SeedSequence(1), *np.random.SeedSequence(1).spawn(2),
    ]  # fmt: skip
    found = {job_key(echo, {"value": value}) for value in values}
    assert None not in found
    assert len(found) == len(values)


def test_the_key_follows_an_assessments_settings_and_cells():
    def key(**changes):
        return job_key(echo, {"value": bayesfish.load("whiting", **changes)})

    assert key() == key() is not None
    assert key(set={"sampler.seed": 2}) != key()
    edited = bayesfish.load("whiting")
    frame = next(iter(edited.tables.values())).frame
    frame.loc[frame.index[-1], "value"] += 1e-6
    assert job_key(echo, {"value": edited}) != key()


def test_changed_code_is_not_served_old_results(tmp_path, monkeypatch):
    run_batch(seeded(1), store=tmp_path)
    monkeypatch.setattr(keys, "code_digest", lambda: "edited")
    assert not run_batch(seeded(1), store=tmp_path)[0].reused


def test_a_worker_with_other_code_refuses_the_job():
    assert "another version" in jobs.perform_sent(b"", "other code")


def test_a_job_that_cannot_be_digested_is_never_kept(tmp_path):
    for answer in (1, 2):
        (outcome,) = run_batch([Job("", lambda answer=answer: answer)], store=tmp_path)
        assert outcome.result == answer
    assert job_key(echo, {"value": draws}) is None


def test_a_damaged_or_pickled_file_is_run_again(tmp_path):
    run_batch(seeded(1), store=tmp_path)
    (file,) = tmp_path.iterdir()
    pickled = io.BytesIO()
    np.savez(pickled, layout=np.array([{"seed": 9}], dtype=object))
    for content in (b"", file.read_bytes()[:200], pickled.getvalue()):
        file.write_bytes(content)
        (outcome,) = run_batch(seeded(1), store=tmp_path)
        assert not outcome.reused
        assert outcome.result["seed"] == 0


@pytest.mark.parametrize(
    "options", [{"workers": 0}, {"scheduler": " "}, {"workers": 2, "scheduler": "unused"}]
)
def test_senseless_options_are_refused(options):
    with pytest.raises(InputError, match=r"--workers|--scheduler"):
        run_batch(seeded(1), **options)
