"""Changes to the system that a study compares with the system as it is."""

from typing import Self

from pydantic import ConfigDict, Field, model_validator

from chancegrid.config.section import Section
from chancegrid.errors import suggest

Rows = dict[str, tuple[dict[str, str], ...]]
# By table: the column that names an asset.
ASSET_KEYS = {
    "units": "unit",
    "renewables": "renewable",
    "stores": "store",
    "lines": "line",
    "links": "link",
    "responsive_loads": "load",
}
FARMS = "farms"
UNCHANGED = "unchanged"


class Case(Section):
    """Assets to add, retire or change."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    add: Rows = {}
    """By table, such as `units`, `stores`, `lines` or `farms`: new rows, in its columns."""
    remove: tuple[str, ...] = Field((), max_length=10_000)
    """The names of units, stores, renewables, farms, lines or links."""
    change: Rows = {}
    """By table: rows that name an asset, and give new values for some of its columns."""

    @model_validator(mode="after")
    def _names_its_assets(self) -> Self:
        keys = ASSET_KEYS | {FARMS: "farm"}
        addable = [*keys, "cost_curves", "start_costs"]
        for verb, rows, tables in (("add", self.add, addable), ("change", self.change, [*keys])):
            for table in rows:
                if table not in tables:
                    raise ValueError(f"{verb}: no table {table!r}; {suggest(table, tables)}")
        for table, rows_of_table in [*self.change.items(), (FARMS, self.add.get(FARMS, ()))]:
            if any(keys[table] not in row for row in rows_of_table):
                raise ValueError(f"each row of {table} needs `{keys[table]}`, its name")
        return self
