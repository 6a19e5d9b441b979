"""What a study's answer rests on."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from chancegrid.config.joint_reserve import ONLY_WITH_TIES, TIES
from chancegrid.config.operating import SETTINGS_KEYS
from chancegrid.report.content import StudyPage
from chancegrid.report.opening import headline

SCENARIOS = {
    "calibrated": "The day's forecast errors are like those of the days before it.",
    "forecast-error": "The day's forecast errors are like those of the history.",
    "normal": "Forecast errors are normal.",
    "lognormal": "The uncertain series are lognormal, and no forecast is used.",
    "history": "Each step varies as it did in the history, and no forecast is used.",
    "resampled": "The future repeats whole periods of the history.",
}


def assumptions(study: StudyPage) -> list[str]:
    """All that was supplied or simplified on the way to the headline verdict."""
    notes = [*headline(study).result.assumptions, *study.scenario_notes, *study.data_notes]
    return list(dict.fromkeys(notes))


def key_assumptions(study: StudyPage) -> list[str]:
    """Those and the model's own, with what matters most first."""
    first = headline(study)
    setting = partial(study.setting, first)
    is_synthetic = any(dataset["is_synthetic"] for dataset in study.provenance["datasets"].values())
    method = study.row(first)["method"]
    is_plan = study.problem == "planning"
    of_system = ["Nothing on the feeder fails."] if is_plan else _of_operation(setting, method)
    notes = [
        "Some series are synthetic, so the figures describe no real system." * is_synthetic,
        *first.result.assumptions,
        " ".join(_of_scenarios(setting)),
        " ".join(of_system),
        *assumptions(study),
    ]
    return list(dict.fromkeys(filter(None, notes)))


def _of_scenarios(setting: Callable[[str], Any]) -> Iterator[str]:
    if setting("scenarios.file") or setting("scenarios.function"):
        yield "Your own scenarios are taken as the truth."
    elif model := setting("scenarios.model"):
        yield SCENARIOS.get(model, f"The future is like the `{model}` model of the history.")
    if setting("scenarios.independent"):
        yield "Sites and steps vary independently."


def _of_operation(setting: Callable[[str], Any], method: str) -> Iterator[str]:
    if setting("problem") == "backtest":
        gate_h = setting("timing.gate_closure_h")
        every_h = setting("timing.recommit_every_h")
        again = f"again every {every_h} hours" if every_h else "not again"
        yield f"Each day is committed at {-gate_h % 24:02}:00 beforehand, and {again}."
    if setting("problem") == "multi-area" and (
        method in ONLY_WITH_TIES or setting("reserve_rule") == TIES
    ):
        yield "Reserve moves freely within an area, and a tie counts as reserve."
    else:
        yield "Line flows are linearised, without voltages or losses."
    if setting("problem") in ("multi-area", "day-ahead"):
        yield "The promise is for each hour on its own."
    if setting("problem") == "robust":
        yield "Load is as forecast."
    if setting("simulation.outages"):
        yield "Units fail at their outage rates."
    elif count := _lost_units(setting, method):
        yield f"Any one of the {count} largest units may fail."
    else:
        yield "No unit fails."
    yield "Any one line may fail." if setting("security") == "n-1" else "No line fails."


def _lost_units(setting: Callable[[str], Any], method: str) -> int | None:
    """In a morning run, the promise's unit outages are among the method's own settings."""
    if setting("problem") != "day-ahead":
        return setting("lost_units")
    like = setting(f"own_methods.{method}.like")
    if like and (count := setting(f"own_methods.{method}.lost_units")) is not None:
        return count
    return setting(f"{SETTINGS_KEYS.get(like or method)}.lost_units")
