"""N-1 security: how the outage of one circuit moves its flow onto the others."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chancegrid.system.schedule import Array

# A line that carries all but this share of a transfer between its own ends is their only path.
BRIDGE_TOLERANCE = 1e-7
NEGLIGIBLE_SHARE = 1e-9


class Contingencies(NamedTuple):
    """After `outage`, the flow on `line` rises by `share` of the flow that `outage` had."""

    line: NDArray[np.intp]
    outage: NDArray[np.intp]
    share: Array
    bridges: NDArray[np.intp]
    """The lines whose outage would split the network. They are skipped."""


def contingencies(
    transfer: Array,
    outages: NDArray[np.intp],
    circuits: Array,
    is_limited: NDArray[np.bool_],
    is_tight: NDArray[np.bool_],
) -> Contingencies:
    """`transfer[line, outage]` is a line's flow for a megawatt sent between the outage's ends.

    The last three are [line]. A tight line has an emergency limit below its usual one, which holds
    even after an outage that leaves its flow alone.
    """
    diagonal = (outages, np.arange(len(outages)))
    transfer = transfer / circuits[outages]
    rerouted = 1 - transfer[diagonal]
    is_bridge = abs(rerouted) < BRIDGE_TOLERANCE
    shares = transfer / np.where(is_bridge, np.inf, rerouted)
    matters = (abs(shares) > NEGLIGIBLE_SHARE) | is_tight[:, None]
    # The circuits that remain are loaded as the whole line would be with its own share added.
    matters[diagonal] &= circuits[outages] > 1
    line, column = np.nonzero(matters & is_limited[:, None] & ~is_bridge)
    return Contingencies(line, outages[column], shares[line, column], outages[is_bridge])
