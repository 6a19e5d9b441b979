"""The import rules of docs/architecture.md."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src" / "chancegrid"


def imported_names(path):
    """A relative import starts with an empty name."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = ("." * node.level + (node.module or "")).split(".")
            yield from ([*module, alias.name] for alias in node.names)


IMPORTS = [
    (path.relative_to(PACKAGE).with_suffix("").parts, name)
    for path in PACKAGE.rglob("*.py")
    for name in imported_names(path)
]
OWN = [(module, name[1:]) for module, name in IMPORTS if name[0] == "chancegrid"]


def test_imports_point_down_the_documented_table():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    cells = re.findall(r"^\| (`.*?) \|", page.partition("tests/")[0], re.MULTILINE)
    rows = [["__init__", "__main__"], *(re.findall(r"[\w.]+", cell) for cell in cells)]
    depth = {name: i for i, row in enumerate(rows) for name in row}

    def package(module):
        return next(name for name in (".".join(module[:2]), module[0]) if name in depth)

    pairs = {(package(module), package(name)) for module, name in OWN}
    assert not [(user, used) for user, used in pairs if user != used and depth[used] <= depth[user]]


def test_no_import_is_relative():
    """Job keys do not follow those. The package's top has some, for type checkers alone."""
    assert {module for module, name in IMPORTS if not name[0]} == {("__init__",)}


def test_the_papers_methods_do_not_import_each_other():
    within = [(m, n) for m, n in OWN if m[0] == n[0] == "methods" and len(m) > 2]
    assert within
    assert not [(m, n) for m, n in within if n[1] not in (m[1], "situation", "later_starts")]


def test_only_the_solver_package_knows_the_solvers():
    assert {m[0] for m, name in IMPORTS if name[0] in ("highspy", "clarabel")} == {"solver"}


def test_checkers_share_no_code_with_models():
    names = [name for module, name in IMPORTS if module[:2] == ("evaluation", "checkers")]
    assert names
    assert not [name for name in names if name[0] == "pyomo"]
    assert {name[2] for name in names if name[:2] == ["chancegrid", "solver"]} <= {"outcome"}
