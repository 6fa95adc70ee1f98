"""The writer of fit.nc, against xarray's own."""

import io

import h5py
import numpy as np
import pytest
import xarray as xr

from bayesfish.results import netcdf


def made_groups():
    rng, sample = np.random.default_rng(0), ("chain", "draw")
    noise = rng.normal(size=(3, 500, 20))
    noise[0, :3, 0] = np.nan, np.inf, -0.0
    draws = {
        "noise": ((*sample, "fleet"), noise),
        "narrow": ((*sample, "no_labels"), noise.astype(np.float32)[..., ::-1]),
        "counts": ((*sample, "fleet"), rng.poisson(3, noise.shape)),
        "repeats": ((*sample, "fleet"), np.tile(noise[1, 0], (3, 500, 1))),
        "scalar": (sample, noise[..., 1]),
    }
    labels = {"chain": range(3), "draw": range(500), "fleet": [f"båt {i}" for i in range(20)]}
    table = {"year": ("entry", [1, 2]), "name": ("entry", ["a", "b"]), "x": ("entry", [0.5, 1])}
    return {
        "/": xr.Dataset(attrs={"run": "{}"}),
        "/posterior": xr.Dataset(draws, labels, {"about": "draws"}),
        "/stats": xr.Dataset({"diverging": (sample, noise[..., 0] > 0)}),
        "/tables/0": xr.Dataset(table),
        "/tables/1": xr.Dataset(table).drop_vars("name"),
    }


@pytest.mark.parametrize("chunk_bytes", [2**24, 1], ids=["whole", "by chain"])
def test_the_file_is_the_one_that_xarray_would_write(monkeypatch, chunk_bytes):
    monkeypatch.setattr(netcdf, "_CHUNK_BYTES", chunk_bytes)
    groups, theirs = made_groups(), io.BytesIO()
    ours = netcdf.netcdf_of(groups)
    xr.DataTree.from_dict(groups).to_netcdf(theirs, engine="h5netcdf")
    assert len(ours.getvalue()) < 0.65 * len(theirs.getvalue())
    with h5py.File(ours) as mine, h5py.File(theirs) as other:
        for name in groups["/posterior"]:
            assert set(mine["posterior"][name].attrs) == set(other["posterior"][name].attrs)
    with xr.open_datatree(ours, engine="h5netcdf") as tree:
        for at, group in groups.items():
            xr.testing.assert_identical(tree[at].to_dataset(), group)
            kinds = [(name, x.dtype) for name, x in group.items()]
            assert [(name, x.dtype) for name, x in tree[at].data_vars.items()] == kinds


@pytest.mark.parametrize("name", ["noise", "scalar"])
def test_one_changed_bit_is_noticed(name):
    buffer = netcdf.netcdf_of(made_groups())
    with h5py.File(buffer) as file:
        place = file["posterior"][name].id.get_chunk_info(0).byte_offset + 1000
    buffer.getbuffer()[place] ^= 1
    with h5py.File(buffer) as file, pytest.raises(OSError, match="read data"):
        file["posterior"][name][()]
