"""How schedules are replayed."""

from pydantic import Field

from chancegrid.config.section import Section

LOST_LOAD_USD_PER_MWH = 3500.0


class SimulationSettings(Section):
    """How a schedule is run through the hours that come."""

    lost_load_usd_per_mwh: float | None = Field(None, gt=0, le=1e6)
    """By default the grid's own price, or else 3,500."""
    quick_starts: bool = True
    """Start units whose `start_time_h` is at most 1, where that costs less than the lost load."""
    margin_share: float = Field(0.04, ge=0, le=1)
    """With steps shorter than an hour, a quick unit is ordered if load this much higher than is
    foreseen could not be served once its notice has passed."""
    outages: bool = False
    """Draw forced outages from the units' `outage_rate` and `repair_h`."""

    def lost_load_price(self, of_grid: float | None) -> float:
        return self.lost_load_usd_per_mwh or of_grid or LOST_LOAD_USD_PER_MWH


class SimulatedDays(SimulationSettings):
    """The replay of the schedule, hour by hour on the whole network."""

    days: int = Field(100, ge=0, le=100_000)
    """How many test scenarios are replayed, and at most as many held-out days. 0 is off."""
