"""The kinds of resource that can be checked."""

from chancegrid.evaluation.checkers.resources.links import LinkChecks
from chancegrid.evaluation.checkers.resources.lost_load import LostLoadChecks
from chancegrid.evaluation.checkers.resources.renewables import RenewableChecks
from chancegrid.evaluation.checkers.resources.resource import Checks
from chancegrid.evaluation.checkers.resources.responsive_loads import ResponsiveLoadChecks
from chancegrid.evaluation.checkers.resources.stores import StoreChecks
from chancegrid.evaluation.checkers.resources.units import UnitChecks

KINDS: tuple[type[Checks], ...] = (
    UnitChecks,
    RenewableChecks,
    StoreChecks,
    LinkChecks,
    ResponsiveLoadChecks,
    LostLoadChecks,
)
