"""How a study places wind, solar and load on a transmission grid."""

from pydantic import Field, NonNegativeFloat

from chancegrid.config.scenarios import LoadSource, WindSource
from chancegrid.config.section import Section
from chancegrid.own_code import OwnFunction


class Farm(Section):
    site: str
    """The site in the series whose output, in per unit, this farm follows."""
    bus: str
    """Where it stands."""
    capacity_mw: float = Field(gt=0, le=1e6)
    """Its output at 1 per unit."""
    curtailable: bool | None = None
    """Whether a schedule may count on curtailing it. By default, as in the problem's paper: only
    in `stochastic`."""


class FarmSeries(WindSource):
    """The history of output, and the farms that follow it."""

    may_be_empty = True

    farms: dict[str, Farm] = Field(min_length=1, max_length=200)
    """The farms by name."""


class AreaLoad(LoadSource):
    """The history of load, which makes load uncertain too. `robust` takes only its forecast."""

    may_be_empty = True

    sites: dict[str, str] = Field(min_length=1)
    """For each uncertain area of the grid, the site in the series that it follows."""
    in_mw: bool = False
    """Each site is the load of its areas, in MW. Otherwise it gives a shape, whose usual peak is
    their `load_mw`, or the relative errors around the grid's own hours."""


class Adjustments(Section):
    """Changes to the grid that save editing its files."""

    hours: int = Field(24, ge=1, le=168)
    """The length of the schedule."""
    load_scale: float = Field(1, gt=0, le=1000)
    """Multiplies every load."""
    load_shape: tuple[NonNegativeFloat, ...] = ()
    """Each hour's share of the buses' `load_mw`, in place of the grid's own hours."""
    ramp_scale: float = Field(1, gt=0, le=1000)
    """Multiplies every unit's ramp rates."""
    line_scale: float = Field(1, gt=0, le=1000)
    """Multiplies every line's limit."""


class Emissions(Section):
    """What CO2 costs, and how much is allowed. Units have their rates in `co2_t_per_mwh`."""

    usd_per_t: float = Field(0, ge=0, le=1e5)
    """Added to each unit's cost, in the schedule and in real time."""
    cap_t_per_day: NonNegativeFloat | None = None
    """The most that a day's schedule may emit."""


class Placement(Section):
    """All that turns a grid and a scenario model into a system."""

    farms: dict[str, dict[str, Farm]] = {}
    """By kind, and then by name."""
    curtails_farms: bool = False
    uncertain: tuple[str, ...] = ()
    """The kinds for which the grid's own series are uncertain."""
    load_sites: dict[str, str] = {}
    is_load_in_mw: bool = False
    adjust: Adjustments = Adjustments()
    is_secure: bool = False
    emissions: Emissions = Emissions()
    constraints: tuple[OwnFunction, ...] = ()

    @property
    def for_totals(self) -> "Placement":
        """Only what decides the net loads, so that other changes leave the scenarios alone."""
        farms = {
            kind: {
                name: farm.model_copy(update={"curtailable": None})
                for name, farm in of_kind.items()
            }
            for kind, of_kind in self.farms.items()
        }
        has_load = self.load_sites or "load" in self.uncertain
        adjust = Adjustments(load_scale=self.adjust.load_scale if has_load else 1)
        in_mw = self.is_load_in_mw and bool(self.load_sites)
        return Placement(
            farms=farms, load_sites=self.load_sites, is_load_in_mw=in_mw, adjust=adjust
        )
