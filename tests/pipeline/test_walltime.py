"""What the workflow asks of Slurm."""

import pytest

from chancegrid.methods.joint_reserve import saa as multi_area
from chancegrid.methods.stochastic import saa as stochastic
from chancegrid.planning.methods import solve as planning
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.walltime import walltime_min

LIMIT_MIN = 60


@pytest.mark.parametrize(
    ("study", "method", "solves"),
    [
        # Each round may overshoot, and is then solved a second time.
        ("example-planning", "psaa", 1 + 2 * planning.MAX_TIGHTENING_ROUNDS),
        ("example-multi-area", "saa", 1 + multi_area.MAX_TIGHTENING_ROUNDS),
        # The pilot solves once, twice more for the price of risk, and then tightens.
        ("example-stochastic", "saa", stochastic.PILOT_PATIENCE * (3 + stochastic.PILOT_ROUNDS)),
    ],
)
def test_a_job_asks_for_the_time_of_all_its_tightening(study, method, solves):
    assignments = [f"methods={method}", f"solver.time_limit={60 * LIMIT_MIN}"]
    plan = make_plan({"studies": [study], "set": assignments})
    first = next(j for j in plan.jobs.values() if j.rule == "solve" and j.arguments.get("tune"))
    assert walltime_min(first) > solves * LIMIT_MIN
