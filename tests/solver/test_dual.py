from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from chancegrid.solver.dual import dual_of
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import Program


def random_program(seed, open_count):
    """A feasible and bounded program with every kind of row and column, and a point in it."""
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(8, 6 + open_count))
    point = rng.normal(size=6 + open_count)
    below, above = np.array([[0, 1, np.inf, 2, np.inf, 1], [0, np.inf, 1, 2, np.inf, 3]])
    program = Program(
        cost=np.r_[rng.normal(size=6), np.zeros(open_count)],
        offset=rng.normal(),
        sense=1,
        matrix=sparse.csr_array(matrix),
        row_lower=matrix @ point - [0, 0, 1, np.inf, 1, 2, 3, 1],
        row_upper=matrix @ point + [0, 0, np.inf, 1, 2, 1, 1, 3],
        lower=point - np.r_[below, np.full(open_count, np.inf)],
        upper=point + np.r_[above, np.full(open_count, np.inf)],
        is_integer=np.zeros(len(point), dtype=bool),
        is_binary=np.zeros(len(point), dtype=bool),
        variables=[],
        constraints=[],
        position={},
    )
    return program, point[6:]


def least_cost(program, data):
    found = milp(
        program.cost,
        constraints=LinearConstraint(program.matrix, program.row_lower, program.row_upper),
        bounds=Bounds(np.r_[program.lower[:6], data], np.r_[program.upper[:6], data]),
    )
    return found.fun + program.offset if found.success else np.inf


@pytest.mark.parametrize("open_count", [0, 2])
@pytest.mark.parametrize("seed", range(8))
def test_the_dual_has_the_primal_optimum_and_prices_the_open_columns(seed, open_count):
    primal, data = random_program(seed, open_count)
    dual = dual_of(primal, open_count)
    own = len(dual.cost) - open_count
    highs = Highs(replace(dual, cost=np.r_[dual.cost[:own], -data]))
    best = -highs.solve().objective
    assert best == pytest.approx(least_cost(primal, data), abs=1e-6)
    for step in (*np.eye(open_count), *-np.eye(open_count)):
        assert (
            least_cost(primal, data + 0.01 * step) >= best + 0.01 * highs.values[own:] @ step - 1e-6
        )
