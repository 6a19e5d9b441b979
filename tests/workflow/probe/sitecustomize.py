"""Watch a job, or hold it, at the moment when its result is written but not yet in place.

Python imports this at the start of every process that `Lab` runs.
"""

import json
import os
import sys
import time
from pathlib import Path

START = time.time()
HOLD_S = 300
fsync = os.fsync


def hold(descriptor):
    Path(os.environ["PROBE_HOLD"] + ".pid").write_text(str(os.getpid()))
    Path(os.environ["PROBE_HOLD"]).touch()
    time.sleep(HOLD_S)


def count_threads(descriptor):
    import pyarrow
    from threadpoolctl import threadpool_info

    sizes = [pyarrow.cpu_count(), *(pool["num_threads"] for pool in threadpool_info())]
    if highs := sys.modules.get("chancegrid.solver.highs"):
        sizes.append(highs._process_threads or 1)
    record = {"start": START, "end": time.time(), "threads": max(sizes)}
    Path(os.environ["PROBE_THREADS"], str(os.getpid())).write_text(json.dumps(record))
    fsync(descriptor)


if "chancegrid.workflow.worker" in sys.orig_argv:
    if "PROBE_HOLD" in os.environ:
        os.fsync = hold
    elif "PROBE_THREADS" in os.environ:
        os.fsync = count_threads
