"""What to return when a problem is tightened so that its schedule can be certified."""

from collections.abc import Callable
from dataclasses import replace

from chancegrid.operation.decision import Decision
from chancegrid.solver.outcome import Status


def as_fallback(looser: Decision, tighter: Decision) -> Decision:
    if not looser.outcome.has_decision:
        return looser
    warning = f"Tightened enough to certify, the problem ended as {tighter.outcome.status}."
    return replace(looser, warnings=(f"{warning} This is a looser schedule.",))


def tight_or_loose(
    solve_tight: Callable[[], Decision], solve_loose: Callable[[], Decision], explains: bool
) -> Decision:
    """Solve at the original risk level too.

    That is the fallback if tightening is infeasible, and the reference for its cost.
    """
    tightened = solve_tight()
    if tightened.outcome.status == Status.NO_SOLUTION or (tightened.schedule and not explains):
        return tightened
    untightened = solve_loose()
    if tightened.outcome.has_decision:
        return replace(tightened, untightened=untightened.outcome)
    return as_fallback(untightened, tightened)
