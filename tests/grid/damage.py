"""Damaged copies of a sound file, and what must hold of any that is still read."""

import contextlib
import copy
import json
import random

import numpy as np

from chancegrid.errors import InputError
from chancegrid.io.grids.read import read_grid
from chancegrid.io.grids.summary import summarise_grid
from chancegrid.system.hours import hours_table

DAMAGED = 300
ODD_VALUES = [None, True, 0, -1, 0.5, 1e-300, 1e30, 10**400, float("nan"), "", "x", "1"]
ODD_VALUES += [[], {}, [1], [[]], [None, 1], [[1, 2]], ["a", "b"], {"a": 1}, [1, 2, 3]]
ODD_TEXT = [*',;"\n-:.=([~! 019', "", "NA", "inf", "1e99", "True"]


def damaged_trees(tree, count):
    generator = random.Random(1)
    for _ in range(count):
        changed = copy.deepcopy(tree)
        parent, key = generator.choice(list(_places(changed)))
        if generator.random() < 0.15:
            del parent[key]
        else:
            parent[key] = generator.choice(ODD_VALUES)
        yield changed


def _places(node):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from _places(node[key])


def damaged_texts(text, count):
    generator = random.Random(2)
    for _ in range(count):
        at = generator.randrange(len(text))
        yield text[:at] + generator.choice(ODD_TEXT) + text[at + generator.randint(0, 3) :]


def assert_read_or_refused(paths):
    """Some must be read and some refused, or the damage tests nothing."""
    outcomes = []
    for path in paths:
        outcomes.append(False)
        with contextlib.suppress(InputError):
            grid = read_grid(path)
            json.dumps(summarise_grid(grid), allow_nan=False)
            assert not np.isnan(hours_table(grid).to_numpy(float)).any()
            assert all(unit.cost_curve[-1][0] == unit.max_mw for unit in grid.units)
            outcomes[-1] = True
    assert set(outcomes) == {True, False}
