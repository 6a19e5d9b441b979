"""The dual of a linear program."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from chancegrid.solver.program import Program


def dual_of(primal: Program, open_count: int) -> Program:
    """Minimise the negated dual objective, leaving out the term of the last `open_count` columns.

    Those columns are data whose values are still open. The dual's own last `open_count` columns are
    their prices, and the missing term is prices times values.
    """
    closed_count = len(primal.cost) - open_count
    matrix = sparse.vstack(
        [primal.matrix, sparse.eye_array(closed_count, len(primal.cost))], format="csr"
    )
    lower = np.r_[primal.row_lower, primal.lower[:closed_count]]
    upper = np.r_[primal.row_upper, primal.upper[:closed_count]]
    above = np.isfinite(lower)
    below = np.isfinite(upper) & (lower != upper)
    prices = sparse.eye_array(len(primal.cost), open_count, k=-closed_count)
    dual = sparse.hstack([matrix[above].T, -matrix[below].T, prices], format="csr")
    least = np.r_[
        np.where((lower == upper)[above], -np.inf, 0),
        np.zeros(below.sum()),
        np.full(open_count, -np.inf),
    ]
    return replace(
        primal,
        cost=np.r_[-lower[above], upper[below], np.zeros(open_count)],
        offset=-primal.offset,
        matrix=dual,
        row_lower=primal.cost,
        row_upper=primal.cost,
        lower=least,
        upper=np.full(len(least), np.inf),
        is_integer=np.zeros(len(least), dtype=bool),
        is_binary=np.zeros(len(least), dtype=bool),
    )
