"""The jobs that a day-ahead study and a backtest share."""

import datetime
from collections.abc import Sequence
from typing import Any

from chancegrid.config.joint_reserve import JointReserve
from chancegrid.config.methods import TUNING_DAYS, FixedReserve, Length, Operating, UsualRule
from chancegrid.config.operating import GIVEN, PERFECT, USUAL_RULES, OperatingStudy
from chancegrid.config.scenarios import Uncertainty
from chancegrid.config.simulation import SimulationSettings
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.job import Checkpoints, Function, Job, Part, job

# The shipped methods, which have the same form as a user's. The rest are Li's.
COMMITS = {
    "chance": "methods.chance:commit",
    "fixed-reserve": "methods.reserve_rules:fixed_reserve",
    "reserve-rule": "methods.reserve_rules:reserve_rule",
    "percentile": "methods.reserve_rules:percentile",
    "quantile-regression": "methods.reserve_rules:quantile_regression",
    "stochastic": "methods.stochastic.commit:commit",
    "robust": "methods.robust.solve:commit",
    PERFECT: "methods.reserve_rules:fixed_reserve",
    GIVEN: "methods.given_states:commit",
}
JOINT_RESERVE = "methods.joint_reserve.solve:commit"

Date = datetime.date | Part
Level = float | Part | None
Span = tuple[Date, int]
"""A period's first day, and its number of days."""


class Planner:
    def __init__(
        self, study: OperatingStudy, inputs: Inputs, history_before: Date, tuning_from: Date
    ) -> None:
        """`tuning_from` begins the week on which a rule without `tuning_periods` is tuned."""
        self._study = study
        self._inputs = inputs
        self._history_before = history_before
        self._tuning_from = tuning_from

    def operation(self, name: str, case: str | None, level: Level = None) -> dict[str, Any]:
        """What decides a day, but for its state and its knowledge."""
        study = self._study
        placement = self._inputs.placement(study)
        # Foresight gains nothing from later plans, and given states allow none.
        is_final = study.kind_of(name) in (PERFECT, GIVEN)
        return {
            "grid": self._inputs.grid(study),
            "case": study.grid_case(case),
            "case_placement": placement.model_copy(update={"farms": study.farms_of(case)}),
            "method": self._method(name, level),
            "settings": Operating(
                reserve_products=study.reserve_products,
                simulation=SimulationSettings.part_of(study.simulation),
                timing=study.timing.at_midnight() if is_final else study.timing,
                seed=study.seed,
            ),
            "solver": study.solver,
        }

    def runs(
        self, title: str, operation: dict[str, Any], case: str | None, spans: Sequence[Span]
    ) -> list[Job]:
        arguments = knowledge(self._study, self._inputs) | operation
        title += f", {case}" if case else ""
        runs = []
        for first, day_count in spans:
            label = f"{title} from {first}" if isinstance(first, datetime.date) else title
            function = "evaluation.backtest:run_period"
            days = job(
                "solve",
                label,
                function,
                first=first,
                history_before=self._history_before,
                **arguments,
            )
            more = {"length": Length(day_count=day_count), "saved": Checkpoints(days.recipe)}
            runs.append(job("solve", label, function, **days.arguments, **more))
        return runs

    def runs_by_level(
        self, name: str, case: str | None, spans: Sequence[Span]
    ) -> dict[float | None, list[Job]]:
        """A rule that is tuned is run at each of its candidates."""
        levels = self.levels(name)
        return {
            level: self.runs(
                f"{name} {level:g}" if len(levels) > 1 else name,
                self.operation(name, case, level),
                case,
                spans,
            )
            for level in levels
        }

    def level(self, name: str, case: str | None) -> Level:
        tuning = self.tuning(name, case)
        return tuning["level"] if tuning else self.levels(name)[0]

    def tuning(self, name: str, case: str | None) -> Job | None:
        rule = self._study.settings_of(name)
        if not isinstance(rule, UsualRule) or rule.level is not None:
            return None
        spans: list[Span] = [(period.first, period.day_count) for period in rule.tuning_periods]
        runs = self.runs_by_level(name, case, spans or [(self._tuning_from, TUNING_DAYS)])
        function = "evaluation.totals:choose_level"
        return job("validate", f"the best {name}", function, runs=runs, key=rule.level_key)

    def levels(self, name: str) -> list[float | None]:
        rule = self._study.settings_of(name)
        if not isinstance(rule, UsualRule):
            return [None]
        return [*sorted(set(rule.candidates))] if rule.level is None else [rule.level]

    def _method(self, name: str, level: Level) -> dict[str, Any]:
        """The fields of an operator's `Method`. It has no name, so equal methods share runs."""
        study = self._study
        if (kind := study.kind_of(name)) is None:
            function = self._inputs.function(study.own_methods[name].function or "")
            return {"commit": function, "settings": study.given_to(name)}
        section = study.settings_of(name)
        settings: dict[str, Any] = {"settings": section} if section else {}
        if isinstance(section, FixedReserve):
            settings = {"level": level}
        elif isinstance(section, UsualRule):
            settings = {"level": level, "settings": section.formula()}
        elif isinstance(section, JointReserve):
            settings["method"] = kind
        elif kind == PERFECT:
            settings = {"level": 0.0}
        elif kind == GIVEN:
            path = study.schedule_of(name) or ""
            reader = "methods.given_states:read_states"
            encoding = study.schedule_encoding
            states = self._inputs.timed_table(path, "schedule", reader, study, encoding)
            settings = {"states": states}
        return {
            "commit": Function(COMMITS.get(kind, JOINT_RESERVE)),
            "settings": settings,
            "needs_errors": kind not in (*USUAL_RULES, PERFECT, GIVEN),
            "has_foresight": kind == PERFECT,
        }


def knowledge(study: OperatingStudy, inputs: Inputs) -> dict[str, Any]:
    """The arguments of `evaluation.days.Calendar`."""
    return {
        "series": inputs.histories(study.sources),
        "spec": _with_cases_sites(inputs.day_uncertainty(study), study),
        "grid": inputs.grid(study),
        "placement": study.placement.for_totals,
        "own": inputs.own_scenarios(study),
    }


def first_tuning_day(study: OperatingStudy, first: datetime.date | None) -> datetime.date | None:
    """The earliest that any listed rule is tuned on, where `first` is the first day that counts."""
    days = []
    for settings in map(study.settings_of, study.methods):
        if isinstance(settings, UsualRule) and settings.level is None:
            days += [period.first for period in settings.tuning_periods]
            if first and not settings.tuning_periods:
                days.append(study.timing.tuning_from(first))
    return min(days, default=None)


def _with_cases_sites(spec: Uncertainty, study: OperatingStudy) -> Uncertainty:
    """A farm that a case adds may follow a site of its own."""
    gate_h = study.timing.gate_closure_h
    changes: dict[str, Any] = {"steps": gate_h + 24 + study.look_ahead_h, "gate_closure_h": gate_h}
    for kind in study.placement.farms:
        added = [farm.site for case in study.cases for farm in study.farms_of(case)[kind].values()]
        sites = tuple(dict.fromkeys([*spec.prepared[kind].sites, *added]))
        changes[kind] = spec.prepared[kind].model_copy(update={"sites": sites})
    return spec.model_copy(update=changes)
