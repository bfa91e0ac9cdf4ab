"""Open Matrix (OMX) 0.2: an HDF5 file with matrices in /data and their zones in /lookup."""

import io
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.errors import InputError, listing
from wardrop.data.files.contents import Contents
from wardrop.data.files.limits import MOST_BYTES, MOST_CELLS, MOST_ROWS, refuse_above
from wardrop.data.tables.source import Source


def read_trips(path: Path, into: Contents) -> tuple[pd.DataFrame, Source]:
    """Rows are origins. Zeros, and cells that hold the matrix's NA value, are left out."""
    h5py = _h5py()
    if not path.is_file():
        raise InputError(f"{path} cannot be read: it is not a file.")
    try:
        with h5py.File(path, "r") as file:
            matrices = _datasets(file, "data")
            name = _chosen(list(matrices), "omx_matrix", "matrices", path, into)
            matrix = matrices[name]
            if matrix.ndim != 2 or matrix.dtype.kind not in "fiu":
                raise InputError(f"{path}: {name!r} is not a matrix of numbers. Choose another.")
            trips = _loaded(matrix, path)
            origins, destinations = (_zones(file, trips.shape, axis, path, into) for axis in (0, 1))
            for absent in np.ravel(matrix.attrs.get("NA", [])).astype(float):
                # The attribute may be more precise than the matrix that holds it.
                with np.errstate(over="ignore"):
                    stored = absent.astype(trips.dtype) if trips.dtype.kind == "f" else absent
                trips[np.isnan(trips) if np.isnan(absent) else trips == stored] = 0
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError):
        raise InputError(
            f"{path} cannot be read as an OMX file. Export it again, with zlib compression or none."
        ) from None
    refuse_above(MOST_ROWS, int(np.count_nonzero(trips)), "pairs with trips", path)
    row, column = np.nonzero(trips)
    ends = {"origin": origins[row], "destination": destinations[column]}
    table = pd.DataFrame({**ends, "trips": trips[row, column].astype(float)})
    source = Source(f"{path} (matrix {name})", (row + 1).tolist())
    if len(wrong := table[~np.isfinite(table["trips"]) | (table["trips"] < 0)]):
        cells = (f"{x:g} from zone {o} to {d}" for o, d, x in wrong.itertuples(index=False))
        into.faults.append(
            f"{source.name}: trips is {listing(cells)}. Write a number of 0 or more, or set the "
            "matrix's NA attribute to the value that stands for no trips."
        )
    return table.drop(wrong.index), source


def omx_bytes(table: pd.DataFrame, quantities: Sequence[str]) -> bytes:
    """A square matrix for each quantity of an OD table, and for each of its intervals or periods.

    A pair that the table lacks has no flow and no trips, and NaN for any other quantity.
    """
    zones = pd.Index(pd.concat([table["origin"], table["destination"]]).astype(str).unique())
    are_numbers = all(re.fullmatch("0|[1-9][0-9]{0,8}", zone) for zone in zones)
    zones = pd.Index(sorted(zones, key=int if are_numbers else str))
    refuse_above(MOST_CELLS, len(zones) ** 2, "cells", "The OMX matrix")
    by = next((name for name in ("interval", "period") if name in table), None)
    parts = table.groupby(by, sort=False) if by else [(None, table)]
    buffer = io.BytesIO()
    with _h5py().File(buffer, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([len(zones)] * 2, dtype=np.int32)
        labels = [int(zone) if are_numbers else zone.encode() for zone in zones]
        file["lookup/zone"] = np.array(labels, dtype=np.int32 if are_numbers else bytes)
        for number, (moment, rows) in enumerate(parts):
            cell = tuple(
                zones.get_indexer(rows[end].astype(str)) for end in ("origin", "destination")
            )
            suffix = "_" + re.sub(r"[^\w+-]", "_", str(moment)) if by else ""
            if f"data/{quantities[0]}{suffix}" in file:
                suffix += f".{number}"
            for quantity in quantities:
                absent = 0.0 if quantity in ("flow", "trips") else np.nan
                matrix = np.full((len(zones), len(zones)), absent)
                matrix[cell] = rows[quantity].to_numpy(dtype=float)
                stored = file.create_dataset(
                    f"data/{quantity}{suffix}", data=matrix, chunks=True, compression="gzip"
                )
                stored.attrs["NA"] = np.nan
                if by:
                    stored.attrs[by] = np.bytes_(str(moment).encode())
    return buffer.getvalue()


def _h5py() -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError("OMX files need h5py. Run `pip install h5py` to add it.") from None
    return h5py


def _datasets(file: Any, group: str) -> dict[str, Any]:
    """Those stored in the file itself: HDF5 can also point at any other file on the machine."""
    h5py = _h5py()

    def inside(parent: Any, name: str, kind: type) -> bool:
        is_here = isinstance(parent.get(name, getlink=True), h5py.HardLink)
        return is_here and isinstance(parent[name], kind)

    if not inside(file, group, h5py.Group):
        return {}
    found = {n: file[group][n] for n in file[group] if inside(file[group], n, h5py.Dataset)}
    return {name: item for name, item in found.items() if not (item.external or item.is_virtual)}


def _chosen(names: list[str], setting: str, kind: str, path: Path, into: Contents) -> str:
    choice = into.choices.get(setting, names[0] if len(names) == 1 else None)
    if choice is not None and choice in names:
        return choice
    if not names:
        raise InputError(f"{path} holds no {kind} that fit. Export it again.")
    raise InputError(
        f"{path} holds the {kind} {listing(map(repr, names))}. Name the one to use in case.toml, "
        f'as in {setting} = "{names[0]}".'
    )


def _loaded(dataset: Any, path: Path) -> Any:
    """A few bytes of the file can declare an array, or a chunk of one, of any size."""
    cells = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
    refuse_above(MOST_CELLS, cells, "cells in one matrix", path)
    refuse_above(MOST_BYTES, cells * dataset.dtype.itemsize, "bytes in one matrix", path)
    return dataset[()]


def _zones(file: Any, shape: tuple[int, int], axis: int, path: Path, into: Contents) -> Any:
    lookups = _datasets(file, "lookup")
    if not lookups and "omx_lookup" not in into.choices:
        into.warnings.append(
            f"{path} has no lookup, so its zones are taken to be 1, 2, 3 and so on. Add a lookup "
            "if they have other ids."
        )
        return np.arange(1, shape[axis] + 1)
    fitting = [
        name
        for name, lookup in lookups.items()
        if lookup.shape == (shape[axis],) and np.ravel(lookup.attrs.get("DIM", axis))[0] == axis
    ]
    setting = "omx_lookup"
    # The columns share the rows' lookup if it fits them.
    if axis and ("omx_column_lookup" in into.choices or into.choices.get(setting) not in fitting):
        setting = "omx_column_lookup"
    name = _chosen(fitting, setting, "lookups", path, into)
    labels = _loaded(lookups[name], path).tolist()
    zones = pd.Index([x.decode() if isinstance(x, bytes) else x for x in labels], dtype=object)
    if len(repeated := zones[zones.duplicated()].unique()):
        raise InputError(
            f"{path}: zone {listing(repeated)} occurs more than once in the lookup {name!r}. Give "
            f"each row and column a zone of its own, or name another {setting} in case.toml."
        )
    return zones.to_numpy()
