"""Set a few binaries that have no safe side, such as one hour's tie directions."""

import time

import numpy as np

from chancegrid.solver.highs import Highs
from chancegrid.solver.program import INTEGRALITY_TOLERANCE, Indices, Program, Vector

# Once a setting is found, a better one is sought until this many solves for each switch.
SOLVES_PER_SWITCH = 5
# A setting must save this share of the cost to be worth its search.
LEAST_SAVING = 2e-5


def best_setting(
    program: Program, relaxation: Highs, switches: Indices, deadline: float
) -> Vector | None:
    """Branch on the switches alone, with all else relaxed. They are left free."""
    best = None
    cutoff = np.inf
    free = program.lower[switches], program.upper[switches]
    nodes = [(-np.inf, *free)]
    for count in range(2 * SOLVES_PER_SWITCH * len(switches)):
        nodes = [node for node in nodes if node[0] < cutoff]
        if not nodes or (best is not None and count >= SOLVES_PER_SWITCH * len(switches)):
            break
        _, lower, upper = nodes.pop()
        relaxation.set_bounds(switches, lower, upper)
        cost = relaxation.solve(deadline - time.monotonic(), cutoff=cutoff).bound
        if cost is None or cost >= cutoff:
            continue
        values = relaxation.values[switches]
        distance = abs(values - values.round())
        if distance.max() <= INTEGRALITY_TOLERANCE:
            best = values.round()
            cutoff = cost - LEAST_SAVING * abs(cost)
            continue
        is_branch = np.arange(len(switches)) == distance.argmax()
        for side in (1 - values.round(), values.round()):
            nodes.append((cost, np.where(is_branch, side, lower), np.where(is_branch, side, upper)))
    relaxation.set_bounds(switches, *free)
    return best
