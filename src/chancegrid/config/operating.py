"""The keys that a day-ahead study and a backtest share: their methods, baseline and cases."""

from typing import Any, ClassVar, Self, get_args

from pydantic import Field, model_validator

from chancegrid.config import joint_reserve
from chancegrid.config.cases import FARMS, UNCHANGED, Case
from chancegrid.config.check import check
from chancegrid.config.document import merge
from chancegrid.config.joint_reserve import JointReserve
from chancegrid.config.methods import (
    Chance,
    ErrorRule,
    FixedReserve,
    OperatingSolver,
    OwnMethod,
    QuantileRegression,
    ReserveRule,
    Timing,
)
from chancegrid.config.robust import Robust
from chancegrid.config.section import Section
from chancegrid.config.series import Encoding
from chancegrid.config.stochastic import Stochastic
from chancegrid.config.study import DayStudy
from chancegrid.config.system import Farm
from chancegrid.errors import InputError, suggest

FIXED = "fixed-reserve"
PERFECT = "perfect-foresight"
GIVEN = "schedule"
USUAL_RULES = (FIXED, "reserve-rule", "percentile", "quantile-regression")
# By shipped method: the key of its settings.
SETTINGS_KEYS: dict[str, str | None] = {
    "chance": "chance",
    FIXED: "fixed_reserve",
    "reserve-rule": "reserve_rule",
    "percentile": "percentile",
    "quantile-regression": "quantile_regression",
    "stochastic": "stochastic",
    "robust": "robust",
    PERFECT: None,
    GIVEN: None,
} | dict.fromkeys(get_args(joint_reserve.Method), "joint_reserve")


class OperatingStudy(DayStudy):
    curtails_farms: ClassVar[bool] = True

    methods: tuple[str, ...] = ("chance",)
    """Of `chance`, `reserve-rule`, `fixed-reserve`, `percentile`, `quantile-regression`,
    `stochastic`, `robust`, `perfect-foresight`, `schedule`, the methods of `multi-area`, and
    `own_methods`."""
    own_methods: dict[str, OwnMethod] = Field({}, max_length=100)
    baseline: str | None = None
    """The method that savings are measured against. By default the cheapest of the usual rules
    that are listed, at its best level in hindsight."""
    cases: dict[str, Case] = Field({}, max_length=100)
    """Each is run by every method, and compared with the unchanged system."""
    timing: Timing = Timing()
    solver: OperatingSolver = OperatingSolver()
    look_ahead_h: int = Field(12, ge=0, le=24)
    """How far past midnight a commitment looks, on the next day's forecast."""
    reserve_products: bool = False
    """Also hold the grid's own reserve products a day ahead."""
    schedule: str | None = None
    """For the method `schedule`: a table of units' states that was made elsewhere."""
    schedule_encoding: Encoding | None = None
    """The encoding of `schedule`, such as `cp1250`. Detected when not given."""
    fixed_reserve: FixedReserve = FixedReserve()
    reserve_rule: ReserveRule = ReserveRule()
    percentile: ErrorRule = ErrorRule()
    quantile_regression: QuantileRegression = QuantileRegression()
    chance: Chance = Chance()
    stochastic: Stochastic = Stochastic()
    robust: Robust = Robust()
    joint_reserve: JointReserve = JointReserve()

    @model_validator(mode="after")
    def _can_run_every_method(self) -> Self:
        for name, method in self.own_methods.items():
            if name in SETTINGS_KEYS:
                raise ValueError(f"own_methods.{name}: that is a shipped method's name")
            if method.like and method.like not in SETTINGS_KEYS:
                hint = suggest(method.like, SETTINGS_KEYS)
                raise ValueError(f"own_methods.{name}.like: {method.like!r} is not known; {hint}")
            self.settings_of(name)
        known = [*SETTINGS_KEYS, *self.own_methods]
        for name in self.methods:
            if name not in known:
                raise ValueError(f"methods: {name!r} is not known; {suggest(name, known)}")
            if isinstance(settings := self.settings_of(name), JointReserve):
                settings.check_method(self.kind_of(name) or "")
            if self.kind_of(name) == GIVEN and not self.schedule_of(name):
                raise ValueError(
                    "the method `schedule` needs `schedule`, the path of a table of states"
                )
        if self.baseline and self.baseline not in self.methods:
            raise ValueError(f"baseline: {self.baseline!r} is not among `methods`")
        return self

    @model_validator(mode="after")
    def _can_honour_shared_keys(self) -> Self:
        if self.variant_time_limit_s:
            raise ValueError(
                "`variant_time_limit_s`: every day must be committed, so this study cannot stop "
                "part of the way. Use `solver.time_limit`, which applies to each day's solves"
            )
        if self.adjust.hours != 24:
            raise ValueError("`adjust.hours`: this study runs whole days; see `look_ahead_h`")
        if self.scenarios.load_spread:
            raise ValueError("`scenarios.load_spread`: this study needs a history of load")
        for name, case in self.cases.items():
            if name == UNCHANGED:
                raise ValueError(f"cases.{name}: that is the name of the system as it is")
            if case == Case():
                raise ValueError(f"cases.{name}: give `add`, `remove` or `change`")
            self.farms_of(name)
        return self

    @property
    def case_names(self) -> tuple[str, ...]:
        return tuple(self.cases)

    @property
    def baselines(self) -> list[str]:
        usual = [name for name in self.methods if self.kind_of(name) in USUAL_RULES]
        return [self.baseline] if self.baseline else usual

    def kind_of(self, name: str) -> str | None:
        """The shipped method that it is, or is like."""
        return self.own_methods[name].like if name in self.own_methods else name

    def schedule_of(self, name: str) -> str | None:
        return self.given_to(name).get(GIVEN, self.schedule)

    def given_to(self, name: str) -> dict[str, Any]:
        """The further keys of one of `own_methods`."""
        return (self.own_methods[name].model_extra or {}) if name in self.own_methods else {}

    def settings_of(self, name: str) -> Section | None:
        kind = self.kind_of(name)
        given = self.given_to(name)
        if (key := SETTINGS_KEYS.get(kind or "")) is None:
            if kind and (unknown := given.keys() - ({GIVEN} if kind == GIVEN else set())):
                raise ValueError(f"own_methods.{name}.{min(unknown)}: `{kind}` has no such setting")
            return None
        settings: Section = getattr(self, key)
        if not given:
            return settings
        stated = merge(settings.model_dump(exclude_unset=True), given)
        return _checked(type(settings), stated, f"own_methods.{name}")

    def promised(self, name: str) -> float | None:
        settings = self.settings_of(name)
        if isinstance(settings, Stochastic):
            return settings.reliability if settings.chance_constraint else None
        if isinstance(settings, Chance | JointReserve) and self.kind_of(name) != "deterministic":
            return settings.reliability
        return None

    def farms_of(self, case_name: str | None) -> dict[str, dict[str, Farm]]:
        """By kind, as a case leaves them."""
        farms = {kind: dict(of_kind) for kind, of_kind in self.placement.farms.items()}
        if case_name is None:
            return farms
        case = self.cases[case_name]
        kinds = {name: kind for kind, of_kind in farms.items() for name in of_kind}
        for name in kinds.keys() & case.remove:
            del farms[kinds.pop(name)][name]
        only_kind = next(iter(farms)) if len(farms) == 1 else ""
        for verb, rows in (("change", case.change), ("add", case.add)):
            place = f"cases.{case_name}.{verb}.farms"
            for row in map(dict, rows.get(FARMS, ())):
                name = str(row.pop("farm"))
                if verb == "add" and name in kinds:
                    raise ValueError(f"{place}: {name!r} is there already")
                if verb == "change" and name not in kinds:
                    raise ValueError(f"{place}: {name!r} is no farm; {suggest(name, kinds)}")
                kind = kinds.get(name) or str(row.pop("kind", only_kind))
                if kind not in farms:
                    raise ValueError(f"{place}: `kind` must be one that the study has a series of")
                stated = farms[kind][name].model_dump() if name in kinds else {}
                farms[kind][name] = _checked(Farm, stated | row, place)
        return farms

    def grid_case(self, case_name: str | None) -> Case | None:
        """What is left of a case without the study's own farms."""
        if case_name is None:
            return None
        case = self.cases[case_name]
        farms = {name for of_kind in self.placement.farms.values() for name in of_kind}
        return Case(
            add={table: rows for table, rows in case.add.items() if table != FARMS},
            remove=tuple(name for name in case.remove if name not in farms),
            change={table: rows for table, rows in case.change.items() if table != FARMS},
        )


def _checked(schema: type[Any], document: dict[str, Any], place: str) -> Any:
    try:
        return check(schema, document, place)
    except InputError as error:
        raise ValueError(str(error)) from None
