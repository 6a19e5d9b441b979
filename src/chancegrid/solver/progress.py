"""Say what a long step is doing, even while it is inside one call of a solver."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("chancegrid.progress")

PROGRESS_INTERVAL_S = 10.0

_steps: ContextVar[list[str] | None] = ContextVar("steps", default=None)


@contextmanager
def step(doing: str) -> Iterator[None]:
    """Steps nest. The innermost is shown, with the time since the outermost began."""
    if (steps := _steps.get()) is not None:
        steps.append(doing)
        try:
            yield
        finally:
            steps.pop()
        return
    steps = [doing]
    token = _steps.set(steps)
    has_ended = threading.Event()
    teller = threading.Thread(target=_tell, args=(steps, has_ended), daemon=True)
    teller.start()
    try:
        yield
    finally:
        has_ended.set()
        teller.join()
        _steps.reset(token)


def now_doing(doing: str) -> None:
    """Rename the innermost step, if there is one."""
    if steps := _steps.get():
        steps[-1] = doing


def _tell(steps: list[str], has_ended: threading.Event) -> None:
    started = time.monotonic()
    while not has_ended.wait(PROGRESS_INTERVAL_S):
        logger.info("%.0f s: %s", time.monotonic() - started, steps[-1])
