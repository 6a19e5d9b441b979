"""MATPOWER cases: the fields that are not read. Each is refused by name, or noted."""

from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.matlab.script import DATA_FIELDS, Script

_DC_LINES = ("dcline", "dclinecost")
_RESERVES = ("reserves", "reserves.zones", "reserves.req", "reserves.cost", "reserves.qty")
_READ = ("version", *DATA_FIELDS, *_DC_LINES, *_RESERVES)
_LABELS = ("areas", "bus_name", "gen_name", "gentype", "genfuel")
# MATPOWER's extensions, and those of PowerModels and MatACDC, that change a DC optimum.
_NOT_MODELLED = {
    **dict.fromkeys(("A", "l", "u", "user_constraints"), "user constraints"),
    **dict.fromkeys(("N", "H", "Cw", "fparm"), "user costs"),
    **dict.fromkeys(("z0", "zl", "zu"), "user variables"),
    **dict.fromkeys(("busdc", "convdc", "branchdc"), "DC networks"),
    **dict.fromkeys(("bus3p", "line3p", "load3p", "gen3p", "buslink"), "three-phase parts"),
    "if": "interface limits",
    "softlims": "soft limits",
    "userfcn": "callbacks",
    "storage": "stores in a case file",
    "switch": "switches",
}


def account_for_fields(script: Script, draft: Draft) -> None:
    unread = []
    for name, line in script.field_lines().items():
        where = f"line {line}: {script.prefix}{name}"
        if what := _NOT_MODELLED.get(name.partition(".")[0]):
            draft.unit_problems.append(f"{where}: {what} are not modelled")
        elif name in _DC_LINES and script.field(name) is None:
            draft.unit_problems.append(f"{where} is set in a way that is not read")
        elif name not in _READ + _LABELS:
            unread.append(script.prefix + name)
    draft.note("Fields that are not read", unread)
