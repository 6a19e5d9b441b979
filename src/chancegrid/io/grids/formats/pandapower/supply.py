"""What the optimal power flow may control: external grids, generators, loads and DC lines."""

from chancegrid.io.grids.costs import CostError, Curve, extended, fit_curve, quadratic_curve
from chancegrid.io.grids.formats.elements import NOT_MODELLED, Element
from chancegrid.io.grids.formats.pandapower.net import Net
from chancegrid.system.model import Link, Store, Unit

# The sign of the power that each table's elements inject.
SIGNS = {"ext_grid": 1, "gen": 1, "sgen": 1, "load": -1, "storage": -1}
UNLIMITED_MW = 1e8
"""pandapower writes 1e9 where there is no limit."""


def is_controllable(table: str, element: Element) -> bool:
    return table == "ext_grid" or element.flag("controllable", table == "gen")


class Supply:
    def __init__(self, net: Net) -> None:
        self._net = net
        self._costs: dict[str, Element] = {}
        active = [cost for cost in net["pwl_cost"] if cost.text("power_type", "p") == "p"]
        for cost in (*net["poly_cost"], *active):
            owner = f"{cost.text('et')} {cost.text('element')}"
            if self._costs.setdefault(owner, cost) is not cost:
                cost.refuse(f"{owner} has two costs")
        powers = (
            element.number("p_mw", 0.0) * element.number("scaling", 1.0)
            for t in SIGNS
            for element in net[t]
        )
        self._reach_mw = max(float(round(10 * sum(map(abs, powers)))), 1.0)

    def unit(self, table: str, element: Element) -> Unit:
        """It stays on, as in an optimal power flow."""
        sign = SIGNS[table]
        name = element.place
        low, high = sorted(sign * self._limit_mw(element, end) for end in (-1, 1))
        if element.number("min_p_mw", -1e9, is_limit=True) > element.limit("max_p_mw"):
            element.refuse("min_p_mw is above max_p_mw")
        curve: Curve = ((low, 0.0),)
        error_usd_per_h = 0.0
        try:
            curve, error_usd_per_h = self._curve(name, sign, low, high)
        except CostError as error:
            element.refuse(str(error))
        bus = element.text("bus")
        return Unit(name, bus, low, high, curve, error_usd_per_h, initial_h=1, must_run=True)

    def store(self, element: Element) -> Store:
        """Its power is positive while it charges, and its price applies to that signed power."""
        low_mw, high_mw = (self._limit_mw(element, end) for end in (-1, 1))
        if not low_mw <= 0 <= high_mw:
            element.refuse(f"a store that may never be idle {NOT_MODELLED}")
        lowest_mwh = element.number("min_e_mwh", 0.0)
        energy_mwh = element.number("max_e_mwh")
        if element.has("soc_percent"):
            initial_mwh = energy_mwh * element.number("soc_percent") / 100
            end_mwh = lowest_mwh
        else:
            self._net.notes.add("Without soc_percent, these start and end half full", element.place)
            initial_mwh = end_mwh = (lowest_mwh + energy_mwh) / 2
        price = self._linear_price(element, "on a store")
        return Store(
            element.place,
            element.text("bus"),
            discharge_mw=0.0 - low_mw,
            charge_mw=high_mw,
            energy_mwh=energy_mwh,
            initial_mwh=initial_mwh,
            end_mwh=end_mwh,
            min_level_mwh=lowest_mwh,
            usd_per_mwh=0.0 - price,
            charge_usd_per_mwh=price,
        )

    def link(self, element: Element) -> Link:
        price = self._linear_price(element, "on a DC line")
        set_mw = element.number("p_mw")
        most_mw = element.optional("max_p_mw")
        if set_mw < 0:
            element.refuse(f"a negative p_mw {NOT_MODELLED}; swap its ends")
        return Link(
            element.place,
            element.text("from_bus"),
            element.text("to_bus"),
            *((set_mw, set_mw) if most_mw is None else (0.0, most_mw)),
            loss_mw=element.number("loss_mw", 0.0),
            loss_share=element.number("loss_percent", 0.0) / 100,
            usd_per_mwh=price,
        )

    def _linear_price(self, element: Element, what: str) -> float:
        if (cost := self._costs.get(element.place)) is None:
            return 0.0
        cost.require_defaults({"cp0_eur": 0.0, "cp2_eur_per_mw2": 0.0, "points": None}, what)
        return cost.number("cp1_eur_per_mw", 0.0)

    def _limit_mw(self, element: Element, end: int) -> float:
        key = "max_p_mw" if end > 0 else "min_p_mw"
        if abs(limit_mw := element.number(key, UNLIMITED_MW, is_limit=True)) < UNLIMITED_MW:
            return limit_mw
        self._net.notes.add(
            f"A power without a limit keeps within {self._reach_mw:g} MW", element.place
        )
        return end * self._reach_mw

    def _curve(self, name: str, sign: int, low: float, high: float) -> tuple[Curve, float]:
        if (cost := self._costs.get(name)) is None:
            price = 0.0 if self._costs else 1.0
            self._net.notes.add(f"Without a cost, these have a price of {price:g}", name)
            return quadratic_curve(low, high, 0.0, price, 0.0)
        if "points" not in cost.values:
            keys = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
            constant, linear, quadratic = (cost.number(key, 0.0) for key in keys)
            return quadratic_curve(low, high, constant, sign * linear, quadratic)
        segments = cost.rows("points", cost.get("points"), 3)
        points = [(segments[0][0], segments[0][0] * segments[0][2])]
        for start_mw, end_mw, price in segments:
            if start_mw != points[-1][0] or end_mw <= start_mw:
                raise CostError("the segments of its cost must follow one another")
            points.append((end_mw, points[-1][1] + price * (end_mw - start_mw)))
        injected = sorted((sign * mw, usd) for mw, usd in points)
        return fit_curve(extended(injected, low, high), low, high), 0.0
