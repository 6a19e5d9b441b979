"""Say what a long run is doing, now and then."""

import logging
import time
from collections.abc import Iterator, Sequence
from typing import Any

from chancegrid.solver.progress import PROGRESS_INTERVAL_S

logger = logging.getLogger("chancegrid.progress")


class Progress:
    def __init__(self) -> None:
        self._shown = time.monotonic()

    def show(self, text: str) -> None:
        if time.monotonic() - self._shown > PROGRESS_INTERVAL_S:
            self._shown = time.monotonic()
            logger.info("%s", text)


def counted(items: Sequence[Any] | Any, what: str) -> Iterator[Any]:
    progress = Progress()
    for number, item in enumerate(items, start=1):
        progress.show(f"{what} {number:,} of {len(items):,}")
        yield item
