"""The files that jobs leave in a study's folder."""

import re
from collections.abc import Iterator
from pathlib import Path

from chancegrid.workflow.jobs.job import KEY_LENGTH

RULES = ("ingest", "generate", "reduce", "partition", "solve", "validate", "summarise", "report")
_KEY = rf"(?P<key>[0-9a-f]{{{KEY_LENGTH}}})"
_RULE = f"({'|'.join(RULES)})"
# A result, an earlier release's logs, or a backtest's day, or a draft that a killed job left.
_FILES = (
    re.compile(rf"work/{_RULE}/\.?{_KEY}(-[0-9a-f]+)?\.zip(\.\d+\.part)?"),
    re.compile(rf"logs/{_RULE}/{_KEY}\.(log|tsv)"),
    re.compile(rf"work/checkpoints/{_KEY}/\.?\d{{4}}-\d\d-\d\d(\.\w+)?\.zip(\.\d+\.part)?"),
)


def stored_files(folder: Path) -> Iterator[tuple[str, Path]]:
    """Each with the key of its job or its checkpoints. No file of a user's is among them."""
    for pattern in ("work/*/*", "logs/*/*", "work/checkpoints/*/*"):
        for path in folder.glob(pattern):
            name = path.relative_to(folder).as_posix()
            yield from ((found["key"], path) for kind in _FILES if (found := kind.fullmatch(name)))
