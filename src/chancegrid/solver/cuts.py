"""Mixed-integer rounding cuts (Marchand and Wolsey 2001) from rows such as an hour's capacity.

HiGHS finds much the same bound, but takes seconds for it, and too late to guide a start.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from chancegrid.solver.program import INTEGRALITY_TOLERANCE, Indices, Program, Vector

# A unit's own rows hold at most two of its states.
MIN_STATES = 3
CUTS_PER_ROW = 2
LEAST_DEPTH = 0.01
# Outside this range of the side's fraction, a cut is unsafe to compute or adds nothing.
FRACTION_RANGE = (0.01, 0.995)
SMALL_SHARE = 0.3


class Rows(NamedTuple):
    """`matrix @ x >= lower`."""

    matrix: sparse.csr_array
    lower: Vector


def cover_rows(program: Program, states: Indices) -> Rows:
    """The rows that join several schedules, and consist mostly of binaries."""
    pattern = (program.matrix != 0).astype(float)
    is_open = program.lower < program.upper
    is_state = np.bincount(states, minlength=len(is_open)) > 0
    is_cover = (pattern @ is_state >= MIN_STATES) & (
        pattern @ (is_open & program.is_binary) > 2 * (pattern @ (is_open & ~program.is_binary))
    )
    is_cover &= pattern @ np.isinf(program.lower) == 0
    above, below = (is_cover & np.isfinite(side) for side in (program.row_lower, program.row_upper))
    return Rows(
        sparse.vstack([program.matrix[above], -program.matrix[below]], format="csr"),
        np.r_[program.row_lower[above], -program.row_upper[below]],
    )


def rounding_cuts(program: Program, covers: Rows, values: Vector) -> Rows | None:
    """Rows that every decision meets and `values` break."""
    is_binary = program.is_binary & (program.lower == 0) & (program.upper == 1)
    is_fractional = is_binary & (abs(values - values.round()) > INTEGRALITY_TOLERANCE)
    matrix = covers.matrix
    above_lower = values - program.lower
    sides = covers.lower - matrix @ program.lower
    cuts = []
    lower = []
    for row in np.flatnonzero(abs(matrix) @ is_fractional).tolist():
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        is_open = (program.lower < program.upper)[matrix.indices[span]]
        columns = matrix.indices[span][is_open]
        weights = matrix.data[span][is_open]
        for cut, side in _deepest(weights, sides[row], above_lower[columns], is_binary[columns]):
            cuts.append(sparse.csr_array((cut, columns, [0, len(cut)]), shape=(1, len(values))))
            lower.append(side + cut @ program.lower[columns])
    return Rows(sparse.vstack(cuts, format="csr"), np.array(lower)) if cuts else None


def _deepest(
    weights: Vector, side: float, values: Vector, is_binary: NDArray[np.bool_]
) -> list[tuple[Vector, float]]:
    """Of the cuts from `weights @ x >= side`, for x at least zero."""
    is_fractional = is_binary & (abs(values - values.round()) > INTEGRALITY_TOLERANCE)
    sizes = np.unique(abs(weights[is_fractional]))
    divisors = np.r_[sizes, sizes / 2][:, None]
    is_one = is_binary & (values > 1 - INTEGRALITY_TOLERANCE)
    found = {}
    is_small = abs(weights) < SMALL_SHARE * abs(weights).max()
    # Each choice of the binaries that count from one downwards gives other cuts.
    for is_turned in (is_binary & (values > 0.5), is_one, is_one & is_small):
        scaled = np.where(is_turned, -weights, weights) / divisors
        sides = (side - weights[is_turned].sum()) / divisors
        fraction = sides % 1
        is_safe = (FRACTION_RANGE[0] < fraction[:, 0]) & (fraction[:, 0] < FRACTION_RANGE[1])
        scaled = scaled[is_safe]
        sides = sides[is_safe, 0]
        fraction = fraction[is_safe]
        rounded = np.floor(scaled) + np.minimum(scaled % 1 / fraction, 1)
        cuts = np.where(is_binary, rounded, scaled.clip(min=0) / fraction)
        lower = np.ceil(sides) - cuts @ is_turned
        cuts = np.where(is_turned, -cuts, cuts)
        depths = (lower - cuts @ values) / np.sqrt(1 + (cuts**2) @ is_fractional)
        for i in np.flatnonzero(depths > LEAST_DEPTH).tolist():
            found[round(float(depths[i]), 9)] = cuts[i], float(lower[i])
    return [found[depth] for depth in sorted(found, reverse=True)[:CUTS_PER_ROW]]
