"""A forked job's time and memory, in the columns and units of Snakemake's benchmark files."""

import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from resource import struct_rusage

import psutil

MB = 2**20
BLOCK_BYTES = 512
SAMPLED = ("vms", "uss", "pss")


class Usage:
    def __init__(self, pid: int) -> None:
        self._pid, self._started = pid, time.monotonic()
        self._peaks_mb: dict[str, float] = {}

    def sample(self) -> None:
        """Measure the kinds of memory whose peak the kernel does not report at the end."""
        with suppress(psutil.Error):
            job = psutil.Process(self._pid)
            members = [each.memory_full_info() for each in [job, *job.children(recursive=True)]]
            for kind in SAMPLED:
                now_mb = sum(getattr(member, kind) for member in members) / MB
                self._peaks_mb[kind] = max(now_mb, self._peaks_mb.get(kind, 0.0))

    def write(self, totals: struct_rusage, path: Path) -> None:
        """As in Snakemake's files, what a job was too short to have sampled is NA."""
        wall_s, cpu_s = time.monotonic() - self._started, totals.ru_utime + totals.ru_stime
        row = {
            "s": wall_s,
            "h:m:s": timedelta(seconds=int(wall_s)),
            "max_rss": totals.ru_maxrss * 1024 / MB,
            **{f"max_{kind}": self._peaks_mb.get(kind, "NA") for kind in SAMPLED},
            "io_in": totals.ru_inblock * BLOCK_BYTES / MB,
            "io_out": totals.ru_oublock * BLOCK_BYTES / MB,
            "mean_load": 100 * cpu_s / wall_s,
            "cpu_time": cpu_s,
        }
        cells = [
            f"{value:.2f}" if isinstance(value, float) else str(value) for value in row.values()
        ]
        with suppress(OSError):  # The result is stored, and a full disk should not discard it.
            path.write_text("\t".join(row) + "\n" + "\t".join(cells) + "\n")
