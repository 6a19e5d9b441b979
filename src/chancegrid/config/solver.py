"""How hard to solve."""

from pydantic import Field

from chancegrid.config.section import Section

HIGHS = "highs"
# A decision that violates a lazy constraint gets this long to be repaired, past the time limit.
REPAIR_S = 30.0


class SolverSettings(Section):
    """The solver and when it stops."""

    name: str = HIGHS
    """`highs`, or Pyomo's name of an installed solver, such as `gurobi`, `cplex` or `cbc`."""
    gap: float = Field(0.01, ge=0, lt=1)
    """The relative gap at which a decision counts as optimal: 0.01 is 1%."""
    time_limit: float = Field(600, gt=0)
    """Seconds for each optimisation. Certifying a sampled method can take several."""
    threads: int = Field(1, ge=1, le=256)
    """Threads for each solve, at most `--cores`. With one, results do not depend on `--cores`."""
