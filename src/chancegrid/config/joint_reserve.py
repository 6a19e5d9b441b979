"""The settings of Li's methods, whose reserve holds in all areas at once."""

from typing import Literal

from pydantic import Field

from chancegrid.config.scenarios import Sampling, ValidationSettings
from chancegrid.config.section import Section
from chancegrid.config.study import Certification

Method = Literal[
    "psaa",
    "saa",
    "saa-strong",
    "saa-lhs",
    "psaa-published",
    "bonferroni",
    "individual",
    "deterministic",
    "multistage-robust",
]
SAA = ("saa", "saa-strong", "saa-lhs")
SAMPLED = (*SAA, "psaa-published")
NEVER_TIGHTENED = ("deterministic", "individual", "psaa-published", "multistage-robust")
Rule = Literal["deliverable", "tie-capacity"]
DELIVERABLE: Rule = "deliverable"
TIES: Rule = "tie-capacity"
# These are statements about areas and ties.
ONLY_WITH_TIES = ("psaa-published", "multistage-robust")


class Target(Section):
    """What one method aims at."""

    method: str
    reliability: float
    test_samples: int | None = None
    """The size of the test that tightening must prepare for."""


class JointReserve(Certification):
    """Li's methods: in each hour and direction, reserve holds in all areas with `reliability`."""

    reserve_share: float = Field(0.1, ge=0, lt=1)
    """The reserve to hold in each direction, as a share of load."""
    reserve_rule: Rule = "deliverable"
    """`deliverable`: load, raised and lowered by that share, can be balanced on the network.
    `tie-capacity`: each area has that share if it counts its ties' capacity (Li et al. 2024)."""
    lost_units: int = Field(0, ge=0, le=20)
    """Under `deliverable`, also hold after the loss of any one of this many largest units."""
    validation: ValidationSettings = ValidationSettings()

    def rule_of(self, method: str) -> Rule:
        return TIES if method in ONLY_WITH_TIES else self.reserve_rule

    def target_of(self, method: str) -> Target:
        is_tightened = self.certify and method not in NEVER_TIGHTENED
        test_samples = self.validation.test_samples if is_tightened else None
        return Target(method=method, reliability=self.reliability, test_samples=test_samples)

    def needs_tune(self, method: str) -> bool:
        """Under `deliverable`, methods without a train sample take their quantiles from it."""
        has_quantiles = method in ("psaa", "bonferroni", "individual")
        is_deliverable = self.rule_of(method) == DELIVERABLE
        return bool(self.target_of(method).test_samples) or (has_quantiles and is_deliverable)

    def needs_partition(self, method: str) -> bool:
        return method == "psaa" and self.reserve_rule == TIES

    def check_method(self, method: str) -> None:
        if self.lost_units and self.rule_of(method) == TIES:
            raise ValueError(
                "`lost_units` needs `reserve_rule: deliverable`, and methods that take it"
            )


def sampling_of(method: str, usual: Sampling) -> Sampling:
    return "latin-hypercube" if method == "saa-lhs" else usual
