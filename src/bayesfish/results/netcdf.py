"""Groups as one NetCDF-4 file, with checksums: without them, damage would be read as other numbers.

A large fit has a thousand variables. xarray takes 10 ms to declare each, and HDF5 spends longer
still on bytes that cannot be compressed. So xarray writes the groups, their coordinates and any
text, and the arrays of numbers are added here in the same form.
"""

import io
import zlib
from collections.abc import Mapping
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

_SMALL_BYTES = 2**16  # as a scalar's draws are, which would not compress
_CHUNK_BYTES = 2**24  # past this, each chain is compressed by itself
_TRIAL_BYTES = 2**14
# Levels and strategies of zlib, the quickest first. A slower one must save this share of the bytes.
_METHODS, _WORTH_IT = ((0, zlib.Z_RLE), (1, zlib.Z_RLE), (1, zlib.Z_DEFAULT_STRATEGY)), 0.01


def netcdf_of(groups: Mapping[str, xr.Dataset]) -> io.BytesIO:
    """`groups` are by path. HDF5 can crash the process when a disk fills, so it is given memory."""
    plain = {at: group for at, group in groups.items() if _is_plain(group)}
    outline = {**groups, **{at: group.drop_vars(list(group)) for at, group in plain.items()}}
    encoding = {
        at: {
            name: {"fletcher32": True, "chunksizes": each.shape}
            for name, each in group.data_vars.items()
            if each.ndim and each.size and each.dtype.kind in "biuf"
        }
        for at, group in outline.items()
    }
    buffer = io.BytesIO()
    xr.DataTree.from_dict(outline).to_netcdf(buffer, engine="h5netcdf", encoding=encoding)
    with h5netcdf.File(buffer, "a") as file:
        for at, group in plain.items():
            for dim in (each for each in group.sizes if each not in group.coords):
                file[at].dimensions[dim] = group.sizes[dim]
    with h5py.File(buffer, "r+") as file:
        for at, group in plain.items():
            _fill(file[at], group)
    return buffer


def _is_plain(group: xr.Dataset) -> bool:
    """Whether its variables are all bare arrays of numbers, which NetCDF takes as they are."""
    arrays = {name: group.variables[name] for name in group}
    return (
        bool(arrays)
        and set(group.coords) <= set(group.sizes)
        and all(
            x.ndim and x.size and x.dtype.kind in "iuf" and not x.attrs and name not in group.sizes
            for name, x in arrays.items()
        )
    )


def _fill(node: h5py.Group, group: xr.Dataset) -> None:
    scales = {dim: node[dim] for dim in group.sizes}
    numbers = {dim: scale.attrs["_Netcdf4Dimid"] for dim, scale in scales.items()}
    for name in group:
        variable = group.variables[name]
        dataset = _dataset(node, str(name), variable.to_numpy())
        for axis, dim in enumerate(variable.dims):
            h5py.h5ds.attach_scale(dataset.id, scales[dim].id, axis)
        dataset.attrs["_Netcdf4Coordinates"] = np.array([numbers[x] for x in variable.dims], "i4")
        if variable.dtype.kind == "f":
            dataset.attrs["_FillValue"] = np.full(1, np.nan, variable.dtype)


def _dataset(node: h5py.Group, name: str, values: np.ndarray) -> h5py.Dataset:
    options = {"track_order": True, "fillvalue": np.nan if values.dtype.kind == "f" else None}
    if values.nbytes < _SMALL_BYTES:
        return node.create_dataset(
            name, data=values, chunks=values.shape, fletcher32=True, **options
        )
    chunks = np.split(values, len(values) if values.nbytes > _CHUNK_BYTES else 1)
    dataset = node.create_dataset(
        name, values.shape, values.dtype, chunks=chunks[0].shape, compression=1, shuffle=True,
        **options,
    )  # fmt: skip
    for i, chunk in enumerate(chunks):
        dataset.id.write_direct_chunk((i, *[0] * (values.ndim - 1)), _compressed(chunk))
    return dataset


def _compressed(values: np.ndarray) -> bytes:
    """As HDF5's shuffle and gzip filters read it: every first byte, then every second, and so on.

    Those planes differ, from all zeros to pure noise, so each is given the method that suits it.
    """
    by_value = np.ascontiguousarray(values).reshape(-1, 1).view(np.uint8)
    parts, checksum = [b"\x78\x01"], zlib.adler32(b"")  # a zlib stream's header (RFC 1950)
    for plane in map(np.ascontiguousarray, by_value.T):
        trial = plane[:_TRIAL_BYTES]
        shares = np.array([len(_deflated(trial, *each)) for each in _METHODS]) / len(trial)
        parts.append(_deflated(plane, *_METHODS[np.argmax(shares <= shares.min() + _WORTH_IT)]))
        checksum = zlib.adler32(plane.data, checksum)
    return b"".join([*parts, b"\x03\x00", checksum.to_bytes(4)])  # an empty last block, and its end


def _deflated(content: Any, level: int, strategy: int) -> bytes:
    """Bare blocks that others may follow."""
    packer = zlib.compressobj(level, wbits=-zlib.MAX_WBITS, strategy=strategy)
    return packer.compress(content) + packer.flush(zlib.Z_SYNC_FLUSH)
