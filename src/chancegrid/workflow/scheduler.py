"""Keep Snakemake's scheduler idle while jobs run."""

import time
from typing import Any


def keep_one_timer(scheduler: Any) -> None:
    """Set no timer to wake the scheduler while one is pending.

    For its rate limit, which no option turns off, Snakemake 9 sets a timer after each pass. So each
    finished job starts a chain of timers that never ends, and 250 jobs cost a quarter of a core.
    """
    set_timer = getattr(scheduler, "_schedule_reevalutation", None)  # Snakemake's spelling
    if set_timer is None:
        return
    due_s = 0.0

    def set_unless_pending(delay_s: float) -> None:
        nonlocal due_s
        if (now_s := time.monotonic()) >= due_s:
            due_s = now_s + delay_s
            set_timer(delay_s)

    scheduler._schedule_reevalutation = set_unless_pending
