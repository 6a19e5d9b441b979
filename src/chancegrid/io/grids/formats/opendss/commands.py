"""Keep of a script only what describes the circuit.

The engine never sees the script itself. It gets statements that are written anew, from lists of
the commands, classes and options that neither open a file nor load a library.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from chancegrid.io.grids.formats.elements import NOT_MODELLED, Notes
from chancegrid.io.grids.formats.opendss.script import COMMANDS, Parameter, Statement

EDITS = ("new", "edit", "batchedit")
ON_OBJECTS = (*EDITS, "select", "enable", "disable", "open", "close")
WITHOUT_PARAMETERS = ("clear", "calcvoltagebases", "makebuslist", "setloadandgenkv")
PLAIN_CLASSES = (
    *("circuit", "vsource", "line", "linecode", "linegeometry", "linespacing", "wiredata"),
    *("cndata", "tsdata", "transformer", "xfmrcode", "capacitor", "reactor", "load"),
    *("swtcontrol", "invcontrol", "expcontrol"),
)
# These have properties that name a file or a library, so each property must be given by name.
GUARDED_CLASSES = ("generator", "pvsystem", "storage", "regcontrol", "capcontrol", "xycurve")
FILE_PROPERTIES = ("usermodel", "shaftmodel", "dynadll", "csvfile", "sngfile", "dblfile")
# A snapshot does not use these, but other objects name them.
SHAPES = ("loadshape", "tshape", "priceshape", "growthshape", "spectrum")
SKIPPED_CLASSES = (
    *("monitor", "energymeter", "sensor", "fuse", "relay", "recloser", "tcc_curve"),
    *("storagecontroller", "gendispatcher"),
)
MOST = {"phases": 20, "nphases": 20, "nconds": 20, "windings": 20, "numsteps": 100, "npts": 10_000}
OPTIONS = (
    *("loadmodel", "loadmult", "normvminpu", "normvmaxpu", "genmult", "voltagebases"),
    *("controlmode", "allocationfactors", "cfactors", "basefrequency", "defaultbasefrequency"),
    *("earthmodel", "longlinecorrection"),
)
COORDINATES = ("buscoords", "latlongcoords", "setbusxy")
"""These are read for the maps, and not by the engine."""
REQUIRED_OPTIONS = {"year": "0", "cktmodel": "m"}
"""What the value must begin with."""


def circuit_statements(statements: Iterable[Statement], notes: Notes) -> Iterator[Statement]:
    last: Parameter | None = None
    for statement in statements:
        command = statement.command
        parameters = statement.parameters
        if command in ("more", "m", "~"):
            if last is None:
                raise statement.error("this line continues no object")
            command = "edit"
            parameters = [last, *parameters]
        if command in ON_OBJECTS:
            if not parameters or "." not in parameters[0].value:
                raise statement.error(f"{command} needs an object with its class, such as Line.a")
            target = Parameter("", parameters[0].text)
            kind = target.value.partition(".")[0].lower()
            last = Parameter("", "vsource.source") if kind == "circuit" else target
            last = None if command == "batchedit" else last
            yield from _on_object(
                Statement(statement.place, command, [target, *parameters[1:]]), kind, notes
            )
        elif command in ("set", "solve"):
            yield from _options(statement, notes)
        elif command in (*WITHOUT_PARAMETERS, "clearall"):
            yield Statement(statement.place, command.removesuffix("all"), [])
        elif command == "setkvbase":
            yield statement
        elif command in COMMANDS:
            notes.add("These commands are not run", command, command not in COORDINATES)
        else:
            raise statement.error(f"the command {command[:40]!r} is not known, or {NOT_MODELLED}")


def _on_object(statement: Statement, kind: str, notes: Notes) -> Iterator[Statement]:
    target, *given = statement.parameters
    if kind in SHAPES + SKIPPED_CLASSES:
        notes.add("Objects of these classes are not read", kind)
        for name, _ in (p for p in given if p.value[:1].lower() in ("y", "t")):
            if name and "useactual".startswith(name):
                raise statement.error(f"a shape in kW (UseActual) {NOT_MODELLED}")
        if kind in SHAPES and statement.command == "new":
            yield replace(statement, parameters=[target])
        return
    if kind not in PLAIN_CLASSES + GUARDED_CLASSES:
        raise statement.error(f"an object of the class {kind[:40]!r} {NOT_MODELLED}")
    if statement.command in EDITS:
        is_guarded = kind in GUARDED_CLASSES
        given = [
            p for p in given if not (is_guarded and p.name[1:] and "debugtrace".startswith(p.name))
        ]
        for parameter in given:
            _check(statement, parameter, is_guarded)
    if statement.command == "new" and kind in ("line", "linecode", "reactor"):
        # OpenDSS's default of 400 A could not be told from a rating that the script states.
        yield replace(statement, parameters=[target, Parameter("normamps", "0")])
        statement = replace(statement, command="edit")
    yield replace(statement, parameters=[target, *given])


def _check(statement: Statement, parameter: Parameter, is_guarded: bool) -> None:
    name = parameter.name
    value = parameter.value
    if "=" in value or (
        is_guarded and name[1:] and any(p.startswith(name) for p in FILE_PROPERTIES)
    ):
        raise statement.error(f"{name or value} names a file or a library, which is not opened")
    if is_guarded and len(name) < 2 and name not in ("r", "x", "y", "h"):
        raise statement.error(f"give the value {value!r} its property's name")
    for key, most in MOST.items():
        is_meant = len(name) > 2 and key.startswith(name)
        if is_meant and not (value.isdecimal() and len(value) < 9 and 0 < int(value) <= most):
            raise statement.error(f"{name} must be a whole number from 1 to {most}, not {value!r}")


def _options(statement: Statement, notes: Notes) -> Iterator[Statement]:
    """Whatever mode a script sets, the circuit is solved as one snapshot."""
    for parameter in statement.parameters:
        name = parameter.name
        value = parameter.value
        known = (*OPTIONS, *REQUIRED_OPTIONS) if len(name) > 3 else ()
        option = next((option for option in known if option.startswith(name)), "")
        if "=" in value or not value.lower().startswith(REQUIRED_OPTIONS.get(option, "")):
            raise statement.error(f"the option {name}={value} {NOT_MODELLED}")
        if option in OPTIONS:
            yield Statement(statement.place, "set", [Parameter(option, parameter.text)])
        elif not option:
            notes.add("These options are not set", name or value)
    if statement.command == "solve":
        yield Statement(statement.place, "solve", [])
