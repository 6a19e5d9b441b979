"""Where to draw the buses and branches of a network."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph

LAYOUT_ROUNDS = 200


def lay_out(graph: coo_array) -> NDArray[np.complex128]:
    """Places within -1 to 1, by stress majorisation (Gansner, Koren and North 2004)."""
    steps = csgraph.shortest_path(graph, directed=False, unweighted=True)
    steps[np.isinf(steps)] = steps[np.isfinite(steps)].max() + 1
    squares = steps**2 - (steps**2).mean(axis=0)
    values, vectors = np.linalg.eigh((squares.mean(axis=1, keepdims=True) - squares) / 2)
    start = np.c_[np.zeros((len(steps), 2)), vectors * np.sqrt(values.clip(min=0))][:, -2:]
    # The jitter parts buses that have the same neighbours.
    place = (start + np.random.default_rng(0).normal(0, 0.05, start.shape)) @ [1j, 1]
    weights = np.divide(1, steps**2, out=np.zeros_like(steps), where=steps > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(LAYOUT_ROUNDS):
        apart = place[:, None] - place
        place = inverse @ (weights * steps * apart / abs(apart).clip(min=1e-9)).sum(axis=1)
    x, y = ((2 * v - v.min() - v.max()) / max(np.ptp(v), 0.8) for v in (place.real, place.imag))
    return (x + 1j * y).round(3)


def side_by_side(place: NDArray, ends: NDArray) -> tuple[NDArray, NDArray]:
    """Each branch's ends, moved aside where it would hide a parallel one."""
    pairs = pd.DataFrame(np.sort(ends, axis=1)).groupby([0, 1])
    rank = (pairs.cumcount() - pairs.cumcount(ascending=False)).to_numpy() / 2
    start, end = place[np.sort(ends, axis=1).T]
    aside = 0.035j * rank * np.exp(1j * np.angle(end - start))
    return (start + aside).round(3), (end + aside).round(3)


def feeder_places(buses: pd.DataFrame, is_map: bool) -> pd.DataFrame:
    """`x` and `y` from 0 to 1, with `y` downward. Each bus comes after its `parent`.

    On a map, a bus without coordinates lies on its parent. In a tree, a bus's first branch runs on
    to the right, and each further one takes a new row.
    """
    given = (buses[["x", "y"]] * [1, -1]).to_numpy() if is_map else np.zeros((len(buses), 2))
    places = {buses["bus"].iloc[0]: given[~np.isnan(given).any(axis=1)][0]}
    row = 0
    for i, (bus, parent) in enumerate(buses[["bus", "parent"]].to_numpy()[1:], start=1):
        if is_map:
            places[bus] = places[parent] if np.isnan(given[i]).any() else given[i]
        else:
            row += parent != buses["bus"].iloc[i - 1]
            places[bus] = np.array([places[parent][0] + 1, row])
    table = pd.DataFrame(list(places.values()), buses.index, ["x", "y"])
    return ((table - table.min()) / (table.max() - table.min())).fillna(0.5)
