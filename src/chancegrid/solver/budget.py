"""A deadline for all the solves of one job: its share of `variant_time_limit_s`.

A method passes its settings through `limited` just before each solve. The limit is then a plain
number, so the solve's allowance for repair is not lost when the deadline passes.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from time import monotonic
from typing import Any

from chancegrid.config.solver import SolverSettings

# A time limit must be above zero.
LEAST_S = 1e-6


@dataclass
class _Budget:
    deadline: float
    has_run_out: bool = False


@dataclass(frozen=True)
class Budgeted:
    value: Any
    has_run_out: bool


_current: ContextVar[_Budget | None] = ContextVar("budget", default=None)
_adding_deadline: ContextVar[float] = ContextVar("adding_deadline", default=math.inf)


def run_within(work: Callable[..., Any], share_s: float, **arguments: Any) -> Budgeted:
    """The job that stands in for `work` when a study limits its variants' time."""
    with _within(share_s) as budget:
        value = work(**arguments)
    return Budgeted(value, budget.has_run_out)


@contextmanager
def portion(share: float) -> Iterator[None]:
    """Give the solves inside this share of the time left, so that later ones get some too."""
    with _within(share * left_s()):
        yield


@contextmanager
def adding_until(deadline: float) -> Iterator[None]:
    """Within this, a loop that has added a constraint may stop once `is_time_up`."""
    token = _adding_deadline.set(deadline)
    try:
        yield
    finally:
        _adding_deadline.reset(token)


def is_time_up() -> bool:
    return monotonic() > _adding_deadline.get()


def left_s() -> float:
    budget = _current.get()
    return math.inf if budget is None else max(budget.deadline - monotonic(), 0.0)


def limited_s(seconds: float) -> float:
    return min(seconds, max(left_s(), LEAST_S))


def limited(settings: SolverSettings) -> SolverSettings:
    """The settings of a solve that starts now."""
    return settings.model_copy(update={"time_limit": limited_s(settings.time_limit)})


@contextmanager
def _within(seconds: float) -> Iterator[_Budget]:
    outer = _current.get()
    budget = _Budget(monotonic() + seconds)
    token = _current.set(budget)
    try:
        yield budget
    finally:
        _current.reset(token)
    budget.has_run_out |= monotonic() >= budget.deadline
    if outer:
        outer.has_run_out |= budget.has_run_out
