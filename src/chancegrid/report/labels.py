"""Columns, metrics and numbers as a reader would say them."""

import math
from typing import Any

import pandas as pd

from chancegrid.evaluation.confidence import Interval

# A name that is not here is spelt out from its words and its unit.
LABELS = {
    "objective": "Cost ($)",
    "seconds": "Solve time (s)",
    "reliability_lower": "At least (95% sure)",
    "reliability_history": "On history",
    "wind_use_share": "Wind used",
    "wind_use_lower_share": "Wind used, at least",
    "highest_wind_use_share": "Highest possible wind use",
    "tightening_cost_usd": "Cost of certifying ($)",
    "joint_bound_usd": "Lower bound on any schedule ($)",
    "first_stage_usd": "Cost fixed in advance ($)",
    "operating_usd": "Expected operating cost ($)",
    "operating_standard_error_usd": "Standard error of operating cost ($)",
    "test_cost_usd": "Mean cost on test scenarios ($)",
    "test_penalty_usd": "Of that, imbalance and overload ($)",
    "sampled_cost_usd": "Mean cost on train scenarios ($)",
    "published_bound_usd": "The paper's lower bound ($)",
    "refuted_by_ac_share": "Scenarios that only the AC power flow fails",
    "storage_value_usd": "Saved by storage ($)",
    "nothing_cost_usd": "Cost of building nothing ($)",
    "nothing_served_share": "Days served with nothing built",
    "wires_cost_usd": "Cost of wires alone ($)",
    "wires_served_share": "Days served with wires alone",
    "hourly_periods_served_share": "Held-out scenarios served in every hour",
    "hourly_hours_served_share": "Held-out hours served",
    "lost_load_cvar_upper_mwh": "CVaR of lost load, at most (MWh)",
    "box_kept_share": "Share of the box kept in the band",
    "worst_curtailment_mwh": "Curtailment in the worst wind (MWh)",
    "worst_shedding_mwh": "Shedding in the worst wind (MWh)",
    "worst_injection_mwh": "Missing power at farms in the worst wind (MWh)",
    "history_values_inside_share": "Held-out farm-hours in the band",
    "history_days_inside_share": "Held-out days wholly in the band",
    "short_hours_share": "Hours with lost load",
    "short_hours_lower_share": "Hours with lost load, at least",
    "short_hours_upper_share": "Hours with lost load, at most",
    "saving_lower_usd": "Saving, at least ($)",
    "saving_upper_usd": "Saving, at most ($)",
    "saving_by_forecast_usd": "Saved by a better forecast ($)",
    "saving_by_size_usd": "Saved by sizing reserve by the hour ($)",
    "saving_by_place_usd": "Saved by placing reserve in the network ($)",
    "reserve_share": "Reserve, as a share of load",
    "distance_closed_share": "Of the way to perfect foresight",
    "simulated_short_hours_share": "Simulated hours with lost load",
    "history_short_hours_share": "Held-out hours with lost load",
    "lost_load_cvar_mwh": "CVaR of lost load (MWh)",
    "planned_usd": "Cost at the forecast ($)",
    "short_of_up_reserve_h": "Hours short of upward reserve",
    "short_of_down_reserve_h": "Hours short of downward reserve",
} | {
    f"in_{where}_{which}_{kind}_mwh": f"{word} {kind} sampled in the {where} (MWh)"
    for where in ("box", "band")
    for which, word in (("max", "Most"), ("mean", "Mean"))
    for kind in ("curtailment", "shedding")
}
UNITS = {"usd": " ($)", "mwh": " (MWh)", "mw": " (MW)", "share": "", "t": " (t)"}
SIZES = {"size_mw": "MW", "size_mwh": "MWh", "size_mvar": "Mvar"}
PERCENTAGES = ("gap", "target", "reliability", "% band", "share")


def label(name: str) -> str:
    stem, _, unit = name.rpartition("_")
    words = (stem + UNITS[unit] if stem and unit in UNITS else name).replace("_", " ")
    words = words.replace("co2", "CO2")
    return LABELS.get(name, words[:1].upper() + words[1:])


def percent(share: float, decimals: int = 1, is_lower_bound: bool = False) -> str:
    """With more decimals just short of 100%. A lower bound is never rounded up to its target."""
    if 1e-9 < 1 - share < 0.01:
        decimals = max(decimals, math.ceil(-math.log10(100 * (1 - share)) - 1e-6))
    if is_lower_bound:
        scale = 10 ** (decimals + 2)
        share = math.floor(scale * share + 1e-9) / scale
    return f"{share:z.{decimals}%}"


def with_interval(share: Interval) -> str:
    ends = f"{percent(share.lower)} to {percent(share.upper)}"
    return f"{percent(share.estimate)} (95% interval: {ends})"


def dollars(usd: float) -> str:
    return f"${usd:z,.0f}".replace("$-", "-$")


def format_cell(value: Any, column: str) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if any(word in column for word in PERCENTAGES):
        return percent(value, 2, is_lower_bound="_lower" in column)
    if abs(value) >= 1000 or column.endswith("_usd"):
        return f"{value:z,.0f}"
    return f"{round(value, 3):z.4g}"
