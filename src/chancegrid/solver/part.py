"""What is left of a program once some of its columns are held."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from chancegrid.solver.program import Program, Vector

Mask = NDArray[np.bool_]

TOLERANCE = 1e-9
# Held values come from a solver, so they may break a row by this much.
FEASIBILITY_TOLERANCE = 1e-6
MAX_STEPS = 3


@dataclass(frozen=True)
class Part:
    program: Program
    is_free: Mask
    held: Vector

    def whole(self, values: Vector) -> Vector:
        """A solution of the part, as one of the program that it came from."""
        whole = self.held.copy()
        whole[self.is_free] = values
        return whole


def hold(program: Program, is_held: Mask, values: Vector) -> Part | None:
    """Also hold what then has no choice, such as an idle unit's output. None if a row breaks."""
    lower, upper = (np.where(is_held, values, edge) for edge in (program.lower, program.upper))
    plus = program.matrix.maximum(0)
    minus = program.matrix.minimum(0)
    while True:
        least = plus @ lower + minus @ upper
        most = plus @ upper + minus @ lower
        is_full = least >= program.row_upper - TOLERANCE
        is_empty = most <= program.row_lower + TOLERANCE
        sinks = (lower < upper) & (is_full @ plus - is_empty @ minus > 0)
        rises = (lower < upper) & (is_empty @ plus - is_full @ minus > 0)
        if not (sinks | rises).any():
            break
        upper = np.where(sinks, lower, upper)
        lower = np.where(rises, upper, lower)
    if np.fmax(least - program.row_upper, program.row_lower - most).max() > FEASIBILITY_TOLERANCE:
        return None
    is_free = lower < upper
    can_bind = (least < most) & ((least < program.row_lower) | (most > program.row_upper))
    held = np.where(is_free, 0.0, lower)
    rows = np.flatnonzero(can_bind)
    rest = program.part(rows, np.flatnonzero(is_free))
    used = (program.matrix @ held)[rows]
    offset = program.offset + float(program.cost @ held)
    rest = replace(
        rest, offset=offset, row_lower=rest.row_lower - used, row_upper=rest.row_upper - used
    )
    return Part(rest, is_free, held)


def nearer(program: Program, these: Mask, others: Mask) -> Mask:
    """The columns that fewer rows part from `these` than from `others`."""
    pattern = abs(program.matrix)
    for _ in range(MAX_STEPS):
        next_these, next_others = ((pattern @ side) @ pattern > 0 for side in (these, others))
        is_new = ~(these | others)
        these = these | is_new & next_these & ~next_others
        others = others | is_new & next_others
    return these
