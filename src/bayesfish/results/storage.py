"""The fit.nc format: ArviZ groups, with the settings and tables that the fit was made from.

    /                 attributes `bayesfish_format`, and `settings`, `priors` and `run` as JSON
    /posterior ...    the ArviZ groups
    /tables/N         one table as read; attributes `key`, `source`, `heading`, `stated_units`
    /alternatives/N   a fit in this same form; attribute `name`

It holds only numbers and text, so opening one cannot run code.
"""

import errno
import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import h5py
import numpy as np
import pandas as pd
import xarray as xr
from pydantic import TypeAdapter

from bayesfish.errors import InputError
from bayesfish.families.loading import rebuild
from bayesfish.families.protocol import family_named, family_names
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.priors import Prior
from bayesfish.inputs.settings import FORMAT_VERSION
from bayesfish.inputs.tables import StatedUnit, Table
from bayesfish.results.netcdf import netcdf_of

_OURS = ("tables", "alternatives")
_MOST_BYTES = 16 * 2**30
_RUN_TYPES = {"converged": bool, "seed": int, "problems": list, "sampler_steps": list}


class Stored(Protocol):
    """What the file holds."""

    @property
    def assessment(self) -> Assessment: ...
    @property
    def tree(self) -> xr.DataTree: ...
    @property
    def run(self) -> Mapping[str, Any]: ...
    @property
    def alternatives(self) -> Mapping[str, "Stored"]: ...


# Makes a fit of those four parts.
type Maker[F] = Callable[[Assessment, xr.DataTree, Mapping[str, Any], Mapping[str, F]], F]


def _groups(fit: Stored, at: str) -> dict[str, xr.Dataset]:
    assessment = fit.assessment
    attributes = {
        "bayesfish_format": FORMAT_VERSION,
        "settings": json.dumps(assessment.document),
        # As used, defaults included: a later version might correct a default.
        "priors": json.dumps({name: each.model_dump() for name, each in assessment.priors.items()}),
        "run": json.dumps(fit.run),
    }
    groups = {at or "/": xr.Dataset(attrs=attributes)}
    groups |= {f"{at}/{name}": group.to_dataset() for name, group in fit.tree.children.items()}
    for i, (key, table) in enumerate(assessment.tables.items()):
        columns = {
            name: ("entry", cells.to_numpy(None if cells.dtype.kind in "if" else str))
            for name, cells in table.frame.items()
        }
        about = {"key": key, "source": table.source, "heading": table.heading}
        about["stated_units"] = json.dumps(table.stated_units)
        groups[f"{at}/tables/{i}"] = xr.Dataset(columns, attrs=about)
    for i, (name, other) in enumerate(fit.alternatives.items()):
        groups |= _groups(other, f"{at}/alternatives/{i}")
        groups[f"{at}/alternatives/{i}"].attrs["name"] = name
    return groups


def write_fit(fit: Stored, path: Path) -> None:
    path.write_bytes(netcdf_of(_groups(fit, "")).getbuffer())


def read_fit[F: Stored](path: Path, make: Maker[F]) -> F:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Give a fit.nc, or the folder that holds one.")
    damaged = f"{path}: this is not a whole bayesfish fit. Restore it from a copy, or fit again."
    try:
        _refuse_links(path)
        with xr.open_datatree(path, engine="h5netcdf", decode_times=False) as tree:
            version = int(tree.attrs["bayesfish_format"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path}: format {version} is newer than this bayesfish reads "
                    f"({FORMAT_VERSION}). Upgrade bayesfish."
                )
            if tree.nbytes > _MOST_BYTES:
                raise InputError(f"{path}: it holds over 16 GiB. Fit again with fewer draws.")
            return _restore(tree.load(), path.name, make)
    except InputError:
        raise
    except OSError as error:
        if error.errno == errno.EACCES:
            raise InputError(f"{path}: permission denied. Make it readable.") from None
        raise InputError(damaged) from None
    except (LookupError, ValueError, TypeError, RuntimeError, AttributeError):
        raise InputError(damaged) from None


def _refuse_links(path: Path) -> None:
    """HDF5 can draw content from other files on the reader's machine."""
    with h5py.File(path) as file:

        def outside(name: str, link: Any) -> bool | None:
            if not isinstance(link, h5py.HardLink):
                return True
            item = file[name]
            borrowed = isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)
            return True if borrowed else None

        if file.visititems_links(outside):
            raise InputError(
                f"{path}: it refers to other files, as no bayesfish fit does. Fit again."
            )


def _restore[F: Stored](node: Any, label: str, make: Maker[F]) -> F:
    def listed(name: str) -> list[Any]:
        children = node[name].children if name in node.children else {}
        return [children[key] for key in sorted(children, key=int)]

    tables = {
        each.attrs["key"]: Table(
            each.attrs["source"],
            pd.DataFrame({name: np.asarray(cells) for name, cells in each.data_vars.items()}),
            str(each.attrs.get("heading", "")),
            tuple(StatedUnit(*x) for x in json.loads(each.attrs.get("stated_units", "[]"))),
        )
        for each in listed("tables")
    }
    others = {each.attrs["name"]: _restore(each, label, make) for each in listed("alternatives")}
    document = json.loads(node.attrs["settings"])
    if document["model"] in family_names():
        version = int(node.attrs["bayesfish_format"])
        document = family_named(document["model"], document).settings.as_fitted(document, version)
    rebuilt = rebuild(document, tables, label)
    priors = TypeAdapter(dict[str, Prior]).validate_python(json.loads(node.attrs["priors"]))
    assessment = replace(
        rebuilt,
        priors={**rebuilt.priors, **priors},
        alternatives={name: other.assessment for name, other in others.items()},
    )
    groups = {name: g.to_dataset() for name, g in node.children.items() if name not in _OURS}
    run = json.loads(node.attrs["run"])
    if "posterior" not in groups or not set(run["sampled"]) <= set(groups["posterior"]):
        raise KeyError("posterior")
    if not all(isinstance(run[key], kind) for key, kind in _RUN_TYPES.items()):
        raise TypeError("run")
    return make(assessment, xr.DataTree.from_dict(groups), run, others)
