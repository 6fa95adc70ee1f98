"""The cache of compiled code gives the right code or none."""

import errno
import importlib.util
import sys
from pathlib import Path

import pytest

SOURCE = """from bayesfish.compute.native.jit import compiled
@compiled
def twice(x):
    return x + x
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes the same compiled function anew, as another process would."""
    monkeypatch.setenv("BAYESFISH_CACHE", str(tmp_path / "cache"))
    (tmp_path / "doubling.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        monkeypatch.setitem(sys.modules, "doubling", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["doubling"])
        return sys.modules["doubling"].twice

    return load


def was_cached(function, value):
    assert function(value) == 2 * value
    return bool(function._cache_hits)


def files(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    "damage",
    [lambda x: b"", lambda x: x[: len(x) // 2], lambda x: x[:500] + bytes(500) + x[1000:]],
    ids=["empty", "truncated", "zeroed"],
)
def test_a_damaged_file_is_compiled_again(fresh, tmp_path, damage):
    assert not was_cached(fresh(), 1.5)
    for path in files(tmp_path):
        path.write_bytes(damage(path.read_bytes()))
    assert not was_cached(fresh(), 1.5)
    assert was_cached(fresh(), 1.5)


def test_two_writers_of_different_signatures_share_no_file(fresh, tmp_path):
    fresh()(1.5)
    (first,) = files(tmp_path)
    content = first.read_bytes()
    first.unlink()  # the second writer sees nothing yet, and the first finishes last
    fresh()(3)
    first.write_bytes(content)
    assert was_cached(fresh(), 3)
    assert was_cached(fresh(), 1.25)


def test_a_full_disk_only_loses_the_cache(fresh, tmp_path, monkeypatch):
    def full(path, _content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert fresh()(1.5) == 3
    assert not files(tmp_path)


def test_a_cache_folder_that_cannot_be_made_is_done_without(fresh, tmp_path):
    (tmp_path / "cache").write_text("a file")
    assert fresh()(1.5) == 3
