"""Where a script's buses lie, from `BusCoords`, `LatLongCoords` and `SetBusXY`."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from chancegrid.io.grids.formats.opendss.script import Statement, read_lines


def read_coordinates(
    files: Iterable[tuple[Path, bool]], statements: Sequence[Statement]
) -> dict[str, tuple[float, float]]:
    """Each file comes with whether y is first. They only draw maps, so other rows are skipped."""
    rows = []
    for path, is_y_first in files:
        for line in read_lines(path):
            words = line.replace(",", " ").split()
            rows.append([*words[:1], *(words[2:0:-1] if is_y_first else words[1:3])])
    rows += [[p.value for p in s.parameters] for s in statements if s.command == "setbusxy"]
    found = {}
    for row in rows:
        with suppress(ValueError):
            bus, x, y = row
            found[bus.strip("\"'").lower()] = float(x), float(y)
    return found
