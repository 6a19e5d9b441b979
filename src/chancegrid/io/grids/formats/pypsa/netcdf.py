"""Load what `export_to_netcdf` writes, which is HDF5."""

import io
from pathlib import Path
from typing import Any

import pandas as pd

from chancegrid.errors import InputError
from chancegrid.io.grids.formats.elements import NOT_MODELLED
from chancegrid.io.grids.formats.extras import import_extra
from chancegrid.io.grids.formats.pypsa.files import COMPONENTS
from chancegrid.io.grids.formats.pypsa.network import WEIGHTINGS, Stored
from chancegrid.io.tables.text import read_head
from chancegrid.system import limits

MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_REFUSED = {"scenario": "scenarios", "snapshots_period": "investment periods (capacity expansion)"}


class _Variables:
    """Only data within the file: HDF5 can also point into other files."""

    def __init__(self, path: Path, file: Any, h5py: Any) -> None:
        self._path = path
        self._cell_count = 0
        linked = (name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink))
        self.datasets = {
            name: file[name] for name in linked if isinstance(file[name], h5py.Dataset)
        }

    def read(self, name: str, dimensions: int = 1) -> list[Any]:
        """A table comes as a list of its columns."""
        if (data := self.datasets.get(name)) is None or data.ndim != dimensions:
            raise InputError(f"{self._path}: no variable {name!r} of {dimensions} dimensions")
        if data.external or data.is_virtual:
            raise InputError(f"{self._path}: the variable {name!r} is stored in another file")
        self._cell_count += data.size * max(data.dtype.itemsize // 8, 1)
        limits.check_count(self._path, self._cell_count, limits.MAX_SERIES_CELLS, "values")
        if data.dtype.kind in "OS":
            return [text or None for text in data.asstr()[()].T.tolist()]
        return data[()].T.tolist()

    def names(self, name: str) -> list[str]:
        names = [str(element or "") if element != 0 else "0" for element in self.read(name)]
        if len(set(names) - {""}) < len(names):
            raise InputError(f"{self._path}: {name} has a name that is empty, or appears twice")
        return names


def load_netcdf(path: Path) -> Stored:
    data = read_head(path, limits.MAX_FILE_MB * 10**6)
    if not data.startswith(MARKS[0]):
        raise InputError(f"{path}: this is netCDF 3; export the network as netCDF 4, or as CSV")
    h5py = import_extra(path, "h5py", "netcdf")
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            stored = Stored(version=_text(file.attrs.get("network_pypsa_version", "")))
            _load(path, _Variables(path, file, h5py), stored)
            return stored
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"{path}: the netCDF file is damaged or cut short ({error})") from None


def _load(path: Path, variables: _Variables, stored: Stored) -> None:
    known = variables.datasets
    if "buses_i" not in known:
        raise InputError(f"{path}: not a PyPSA network in netCDF, as it has no 'buses_i'")
    for name in known:
        if what := _REFUSED.get(name, "piecewise curves" * ("_pw_" in name)):
            raise InputError(f"{path}: {what} {NOT_MODELLED}")
    if "snapshots" in known:
        stored.snapshots = _snapshots(variables) or stored.snapshots
    weighted = [key for key in WEIGHTINGS if f"snapshots_{key}" in known]
    stored.weightings = {key: variables.read(f"snapshots_{key}") for key in weighted}
    for kind in (kind for kind in COMPONENTS if f"{kind}_i" in known):
        fields = [name.removeprefix(f"{kind}_") for name in known if name.startswith(f"{kind}_")]
        members = stored.components[kind] = {name: {} for name in variables.names(f"{kind}_i")}
        for key in (key for key in fields if key != "i" and not key.startswith("t_")):
            for values, value in zip(
                members.values(), variables.read(f"{kind}_{key}"), strict=True
            ):
                values[key] = value
        for key in (key[2:] for key in fields if key.startswith("t_") and f"{key}_i" in fields):
            if stored.needs(key):
                name = f"{kind}_t_{key}"
                columns = zip(variables.names(f"{name}_i"), variables.read(name, 2), strict=True)
                stored.add_series(f"{path}: {name}", kind, key, dict(columns))


def _snapshots(variables: _Variables) -> list[str]:
    """Times are counted in a unit from an origin, such as `hours since 2015-01-01`."""
    name = "snapshots_snapshot" if "snapshots_snapshot" in variables.datasets else "snapshots"
    values = variables.read(name)
    unit, _, origin = _text(variables.datasets[name].attrs.get("units", "")).partition(" since ")
    if origin:
        values = pd.Timestamp(origin) + pd.to_timedelta(values, unit=unit)
    return list(map(str, values))


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)
