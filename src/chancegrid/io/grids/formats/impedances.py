"""What other tools allow of a branch, but shift factors do not."""

from dataclasses import replace

from chancegrid.io.grids.formats.elements import Notes
from chancegrid.system.model import Line

SWITCH_REACTANCE_PU = 1e-7


def at_least_a_switch(line: Line, notes: Notes) -> Line:
    if abs(line.reactance_pu) > SWITCH_REACTANCE_PU / 1000:
        return line
    notes.add(f"Lines without a reactance get {SWITCH_REACTANCE_PU:g} pu", line.name)
    return replace(line, reactance_pu=SWITCH_REACTANCE_PU)
