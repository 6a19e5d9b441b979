"""A plan, and what stands behind it, in words."""

from collections.abc import Iterator

import pandas as pd

from chancegrid.planning.evidence.simulation import Simulation
from chancegrid.planning.model.feeder import Feeder

WEEKLY = (
    "Each period is a week at its mean load and output, and is costed as one hour of it. A plan "
    "that serves those means can still fall short in calm hours and at daily peaks."
)
FORESIGHT = (
    "Stores are run with foresight of the whole day's load and output, in the plan and in the "
    "replay, and end each day as they began. A real controller will do somewhat worse."
)
SURPLUS = (
    "Output that cannot be curtailed may break a limit here, so the optimiser holds the upper "
    "limits as if the lines had no losses. That errs on the safe side, so a cheaper plan may exist."
)
BALANCED = "The feeder's phases are taken as balanced, and its taps as fixed."
FAILS_BY_THE_HOUR = (
    "Run hour by hour, the plan misses its target on the held-out weeks. Plan with `resolution: "
    "hour`, or set `means_only: true` if weekly means are all that you ask about."
)
NO_REAL_DAYS = (
    "Every day of the history has a gap, so no real day can confirm the plan. Fill the gaps in the "
    "series."
)
# Failures that the optimiser cannot see deserve a warning from this share of scenarios.
UNSEEN_SHARE = 0.01


def describe(plan: pd.DataFrame) -> str:
    def words(row: pd.Series) -> str:
        if row["kind"] == "reinforcement":
            return f"the reinforcement {row['candidate']}"
        if row["kind"] == "storage":
            size = f"{row['power_mw']:.3g} MW and {row['size_mwh']:.3g} MWh"
        else:
            size = f"{row['size_mw']:.3g} MW"
        return f"{size} of {row['candidate']} at bus {row['bus']}"

    return ", ".join(words(row) for _, row in plan.iterrows()) or "nothing"


def made_up_words(keys: tuple[str, ...]) -> list[str]:
    text = f"The result rests on figures that `chancegrid new` made up. Replace: {', '.join(keys)}."
    return [text] if keys else []


def summarise(plan: pd.DataFrame, metrics: dict[str, float]) -> Iterator[str]:
    """The verdict's first sentences."""
    if "hourly_periods_served_share" in metrics:
        yield (
            "This study is about weekly means, each costed as one hour. Run hour by hour, with any "
            f"store idle, its plan serves {metrics['hourly_periods_served_share']:.0%} of the "
            f"held-out periods in full, and {metrics['hourly_hours_served_share']:.1%} of their "
            "hours."
        )
    if "capital_usd" in metrics:
        yield "Costs are a year's, with capital as annuities."
    for key, option in (("nothing", "Building nothing"), ("wires", "Reinforcing lines alone")):
        if f"{key}_cost_usd" in metrics:
            yield (
                f"{option} costs ${metrics[f'{key}_cost_usd']:,.0f}, and serves "
                f"{metrics[f'{key}_served_share']:.1%} of days."
            )
    yield f"The plan builds {describe(plan)}."


def assumptions(feeder: Feeder, builds_storage: bool, made_up: tuple[str, ...]) -> Iterator[str]:
    """Without a plan too, as any of these may be the cause."""
    yield from made_up_words(made_up)
    yield from feeder.existing.notes
    if not feeder.design.is_hourly:
        yield WEEKLY
    elif feeder.existing.stores or builds_storage:
        yield FORESIGHT
    if feeder.has_surplus:
        yield SURPLUS
    yield BALANCED


def too_few_real_days(share: float, count: int) -> str:
    return f"The plan misses its target on history: it serves {share:.1%} of {count:,} real days."


def unseen_failures(simulation: Simulation) -> Iterator[str]:
    if (share := simulation.is_refuted.mean()) >= UNSEEN_SHARE:
        yield (
            f"In {share:.1%} of the test scenarios the convex model serves the load, but the AC "
            "power flow breaks a limit. Look for too high a voltage, or power flowing backwards."
        )
