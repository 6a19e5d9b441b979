"""Chains of small areas, each with a wind farm."""

from itertools import pairwise

import numpy as np

from chancegrid.config.joint_reserve import SAMPLED, Target
from chancegrid.config.system import Adjustments, Farm, Placement
from chancegrid.evaluation.promises.joint_reserve import validate
from chancegrid.methods.joint_reserve.areas import split_into_areas
from chancegrid.methods.joint_reserve.partition import partition
from chancegrid.methods.joint_reserve.solve import solve_areas
from chancegrid.operation.placement import build_system
from chancegrid.scenarios.sampling import draw
from chancegrid.system.model import Bus, Line
from tests.builders import EXACT, make_grid, make_unit

TEST_SAMPLES = 20_000


def sliding_fleet(name, price):
    """A slow cheap unit and a dear fast one, so that each MW of downward reserve has a price."""
    slow = {"ramp_down_mw_per_h": 2.0, "initial_h": 1}
    return [
        make_unit(f"slow {name}", 0.0, 300.0, price, bus=name, **slow),
        make_unit(f"fast {name}", 0.0, 300.0, 3 * price, bus=name),
    ]


def chain(
    model, names, units=None, tie_mw=5.0, load_mw=200.0, farms=None, load_sites=None, **parts
):
    """By default each area has a farm of 100 MW that follows a site of its own."""
    hours = len(model.forecast)
    units = units or [u for i, name in enumerate(names) for u in sliding_fleet(name, 10.0 + i)]
    grid = make_grid(
        units,
        np.broadcast_to(load_mw, (hours, len(names))),
        [Bus(name, name) for name in names],
        [Line(f"{a}-{b}", a, b, 0.1, limit_mw=tie_mw) for a, b in pairwise(names)],
        **parts,
    )
    placement = Placement(
        farms={
            "wind": {
                f"farm {i}": Farm(site=str(i), bus=bus, capacity_mw=100)
                for i, bus in enumerate(farms or names)
            }
        },
        load_sites=load_sites or {},
        adjust=Adjustments(hours=hours),
    )
    return split_into_areas(build_system(grid, model, placement), model, 0.1)


def run(areas, model, method, target=0.9, samples=256, certify=False, solver=EXACT):
    train = partition(areas, samples, 1) if method == "psaa" else None
    if method in SAMPLED:
        train = draw(model, samples, 1, "train")
    promise = Target(method=method, reliability=target, test_samples=TEST_SAMPLES)
    tune = draw(model, TEST_SAMPLES, 1, "tune") if certify else None
    decision = solve_areas(areas, promise, solver, train, tune)
    test = draw(model, TEST_SAMPLES, 1, "test")
    held_out = draw(model, 50, 1, "history")
    return validate(areas, decision, test, held_out, target)
