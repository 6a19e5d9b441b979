"""The ways to stand in for the joint chance constraint."""

from typing import Literal

from chancegrid.config.section import Section

Method = Literal[
    "psaa",
    "saa",
    "saa-strong",
    "saa-lhs",
    "psaa-published",
    "bonferroni",
    "individual",
    "deterministic",
]
SAA = ("saa", "saa-strong", "saa-lhs")
SAMPLED = (*SAA, "psaa-published")
NEVER_TIGHTENED = ("deterministic", "individual", "psaa-published")


class Promise(Section):
    method: str
    reliability: float
    test_samples: int | None = None
    """The size of the test that tightening must prepare for."""
