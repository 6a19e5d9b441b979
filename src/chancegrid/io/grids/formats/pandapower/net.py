"""A net's tables, which are JSON within JSON. The classes that the file names are never loaded."""

from pathlib import Path
from typing import Any

from chancegrid.errors import InputError
from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.elements import NOT_MODELLED, Element, Notes
from chancegrid.io.grids.formats.json_text import parse_json
from chancegrid.system import limits

TABLES = (
    *("bus", "line", "trafo", "impedance", "switch", "dcline", "load", "shunt", "ward"),
    *("ext_grid", "gen", "sgen", "storage", "poly_cost", "pwl_cost"),
)
REFUSED = (
    *("trafo3w", "xward", "motor", "asymmetric_load", "asymmetric_sgen", "svc", "ssc", "tcsc"),
    *("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc", "source_dc", "load_dc"),
)
TEXT_COLUMNS = ("tap_side", "tap_changer_type", "type", "zone", "power_type")


def _values(keys: list[str], row: list[Any]) -> dict[str, Any]:
    """pandapower writes False, as well as null, for text that is not given."""
    pairs = zip(keys, row, strict=True)
    return {key: None if cell is False and key in TEXT_COLUMNS else cell for key, cell in pairs}


class Net:
    def __init__(self, path: Path, content: dict[str, Any]) -> None:
        self.draft = Draft()
        self.notes = Notes(self.draft)
        self._path = path
        tables = content["_object"]
        self._tables = parse_json(path, tables) if isinstance(tables, str) else tables
        if content["_class"] != "pandapowerNet" or not isinstance(self._tables, dict):
            raise InputError(f"{path}: this JSON holds no pandapowerNet")
        settings = Element("", self._tables, "the net", self.draft)
        self.draft.base_mva = settings.positive("sn_mva", 1.0)
        self.frequency_hz = settings.positive("f_hz", 50.0)
        self.rows = {table: self._rows(table) for table in (*TABLES, *REFUSED, "controller")}
        for table in REFUSED:
            for element in self[table]:
                element.refuse(f"an element of this type {NOT_MODELLED}")
        self.draft.note(
            "Set points and taps stay as they are, without these controllers",
            [element.place for element in self["controller"]],
        )

    def __getitem__(self, table: str) -> list[Element]:
        """Its elements that are in service."""
        return [element for element in self.rows[table] if element.flag("in_service", True)]

    def _rows(self, table: str) -> list[Element]:
        if (stored := self._tables.get(table)) is None:
            return []
        where = f"{self._path}: table {table!r}"
        frame = stored.get("_object") if isinstance(stored, dict) else None
        frame = parse_json(where, frame) if isinstance(frame, str) else frame
        match frame:
            case {"columns": list(columns), "index": list(index), "data": list(rows)}:
                is_full = all(isinstance(row, list) and len(row) == len(columns) for row in rows)
                if is_full and len(index) == len(rows):
                    limits.check_count(where, len(rows), limits.MAX_LIST_ROWS, "rows")
                    keys = list(map(str, columns))
                    return [
                        Element(str(i), _values(keys, row), f"{table} {i}", self.draft)
                        for i, row in zip(index, rows, strict=True)
                    ]
        raise InputError(f"{where} must have columns, an index, and a row of data for each index")
