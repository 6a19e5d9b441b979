"""The CPU time of each backtested day of RTS-GMLC under `chance`, once its scenario model is made.

Usage: python benchmarks/backtest_day.py [one_commitment] [recommitted]
"""

import time
from typing import Any
from unittest.mock import patch

from harness import ONE_COMMITMENT, period_job, run_parts, runner

# isort: split
from chancegrid.evaluation.operating_day import OperatingDay

DEFAULT_TIMING = "timing={gate_closure_h: 12, recommit_every_h: 4, dispatch_minutes: 15}"
UNTUNED_DAYS = "periods=[{from: 2020-03-10, to: 2020-03-12}]"


def time_days(*assignments: str) -> None:
    job = period_job("methods=[chance]", UNTUNED_DAYS, *assignments)
    run_day = OperatingDay.run
    cpu_s = []

    def timed_day(*arguments: Any) -> Any:
        started = time.process_time()
        result = run_day(*arguments)
        cpu_s.append(time.process_time() - started)
        return result

    with patch.object(OperatingDay, "run", timed_day):
        days = runner.run(job).tables["days"]
    for seconds, gap in zip(cpu_s[1:], days["gap"], strict=True):
        print(f"{assignments[-1]}: {seconds:.1f} s, at a gap of {gap:.2%}", flush=True)


def one_commitment() -> None:
    for gap in (0.01, 0.002):
        time_days(ONE_COMMITMENT, f"solver.gap={gap}")


def recommitted() -> None:
    time_days(DEFAULT_TIMING, "solver.gap=0.002")


if __name__ == "__main__":
    run_parts(one_commitment, recommitted)
