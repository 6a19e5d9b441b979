"""RTS-GMLC: reserve products, whose providers are given as categories of generator."""

from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.cells import Cells
from chancegrid.system.model import Renewable, Store, Unit
from chancegrid.system.reserves import ReserveProduct

_CATEGORIES = "Eligible Device SubCategories"
RESERVE_COLUMNS = (
    *("Reserve Product", "Timeframe (sec)", "Requirement (MW)"),
    *("Eligible Regions", _CATEGORIES, "Direction"),
)


def read_reserves(rows: list[Cells], generators: list[Cells], draft: Draft) -> None:
    kept = {e.part.name for e in draft.entries if isinstance(e.part, Unit | Renewable | Store)}
    categories = {c.row.text("GEN UID"): c.row.text("Category").lower() for c in generators}
    unmatched: dict[str, None] = {}
    for cells in rows:
        eligible = [category.lower() for category in _listed(cells, _CATEGORIES)]
        providers = tuple(name for name, c in categories.items() if c in eligible and name in kept)
        unmatched |= dict.fromkeys(c for c in eligible if c not in categories.values())
        if not providers:
            # Left empty, the providers would be all units and stores.
            cells.refuse(f"no generator has a Category among {cells.row.text(_CATEGORIES)!r}")
        product = ReserveProduct(
            name=cells.name("Reserve Product"),
            direction=cells.direction("Direction"),
            requirement_mw=(cells.number("Requirement (MW)"),),
            response_minutes=cells.number("Timeframe (sec)") / 60,
            areas=_listed(cells, "Eligible Regions"),
            providers=providers,
        )
        cells.add(product)
    draft.note("Categories that may offer reserve, but have no generator", list(unmatched))


def _listed(cells: Cells, column: str) -> tuple[str, ...]:
    """A cell such as `1` or `(1,2,3)`."""
    items = (item.strip() for item in cells.name(column).strip("()").split(","))
    return tuple(item for item in items if item)
