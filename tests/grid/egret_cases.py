"""Whole Egret cases with their costs by hand. benchmarks/peers.py gives them to Egret itself."""


def thermal(price, bus="a", **more):
    low_mw = more.get("p_min", 0)
    points = [[low_mw, low_mw * price], [100, 100 * price]]
    return {
        "generator_type": "thermal",
        "bus": bus,
        "p_min": low_mw,
        "p_max": 100,
        "p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": points},
        **dict.fromkeys(("ramp_up_60min", "ramp_down_60min"), 600),
        **dict.fromkeys(("startup_capacity", "shutdown_capacity"), 100),
        **dict.fromkeys(("min_up_time", "min_down_time"), 1),
        "initial_status": 5,
        "initial_p_output": 80,
        "startup_cost": 0,
        **more,
    }


def reserve_case(system, coal=(), jet=(), **elements):
    """An hour of 80 MW. Coal costs $10 a MWh. The jet is off, and runs from 20 MW at $50."""
    off = {"p_min": 20, "initial_status": -5, "initial_p_output": 0}
    return {
        "system": {"baseMVA": 100, "time_keys": ["1"], "load_mismatch_cost": 1000}
        | {"reference_bus": "a", "reference_bus_angle": 0, "time_period_length_minutes": 60}
        | system,
        "elements": {
            "bus": {"a": {"base_kv": 220}},
            "load": {"town": {"bus": "a", "p_load": 80}},
            "generator": {
                "coal": thermal(10, **dict(coal)),
                "jet": thermal(50, **off, **dict(jet)),
            },
            **elements,
        },
    }


def outage_case():
    """Once the listed line is lost, the other carries 45 MW. Its own loss is not listed."""
    case = reserve_case({}, jet={"bus": "b"})
    line = {"from_bus": "a", "to_bus": "b", "branch_type": "line", "reactance": 0.1}
    line |= {"resistance": 0, "charging_susceptance": 0, "rating_long_term": 45}
    case["elements"]["load"]["town"]["bus"] = "b"
    case["elements"] |= {
        "bus": {"a": {"base_kv": 220}, "b": {"base_kv": 220}},
        "branch": {"x": line | {"rating_emergency": 30}, "y": line | {"rating_emergency": 45}},
        "contingency": {"loss": {"branch_contingency": "x"}},
    }
    return case, 45 * 10 + 35 * 50


SPIN, NON_SPIN = "spinning_reserve_requirement", "non_spinning_reserve_requirement"
FAST = {"fast_start": True, "non_spinning_capacity": 12}
AGC = {"agc_capable": True, "ramp_agc": 9, "p_min_agc": 10, "p_max_agc": 82}
SLOW = {"ramp_up_60min": 60, "initial_p_output": 50}
RESERVE_CASES = {
    # Headroom counts only where the case has spinning reserve too.
    "non-spinning": (reserve_case({NON_SPIN: 40}, jet=FAST), 800 + 28 * 150),
    "backed by spinning": (
        reserve_case({NON_SPIN: 28, SPIN: 5, "non_spinning_reserve_penalty_price": 90}, jet=FAST),
        800 + (33 - 20 - 12) * 90,
    ),
    "supplemental": (
        reserve_case(
            {"supplemental_reserve_requirement": 45},
            jet={"supplemental_start": True, "supplemental_non_spinning_capacity": 22}
            | {"supplemental_cost": 2},
        ),
        800 + 22 * 2 + 3 * 125,
    ),
    "capped and priced": (
        reserve_case({SPIN: 10}, coal={"spinning_capacity": 8, "spinning_cost": 3}),
        800 + 8 * 3 + 2 * 200,
    ),
    # The area's shortfall is paid for, but gives the system nothing.
    "area": (
        reserve_case({SPIN: 21}, jet={"area": "x"}, area={"x": {SPIN: 2}}),
        800 + (2 + 1) * 200,
    ),
    "regulation range": (
        reserve_case({"regulation_up_requirement": 4}, coal=AGC),
        800 + 2 * 250,
    ),
    # Coal rises by 30 MW of its 60, and each MW of spinning reserve takes 6 more.
    "shared ramp": (
        reserve_case({SPIN: 7, "reserve_ramping_constraints": True}, coal=SLOW),
        800 + 2 * 200,
    ),
}
