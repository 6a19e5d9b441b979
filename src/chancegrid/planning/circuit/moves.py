"""The plans that lie one step from another: to mend a limit, to earn, or to save."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product, takewhile

import numpy as np

from chancegrid.config.candidates import Candidate, InverterCandidate
from chancegrid.planning.circuit.model import CircuitModel, Regulator
from chancegrid.planning.circuit.plan import Kind, Measure, Mode, Plan, changed, costs_usd
from chancegrid.planning.model.plan import is_buildable
from chancegrid.scenarios.marginals import Array

# A store's sizes, as shares of its largest.
STORE_SHARES = (1 / 32, 1 / 16, 1 / 8, 3 / 16, 1 / 4, 3 / 8, 1 / 2, 5 / 8, 3 / 4, 7 / 8, 1.0)
MOST_SHIFT_V = 8
# How many breaches are looked at, and how many devices near each: at first, and when that fails.
NEAREST = {False: 2, True: 6}


@dataclass(frozen=True)
class Breach:
    is_high: bool
    is_low: bool
    """Neither, for a rating, the export limit or a power flow without a solution."""
    bus: str
    phase: int | None = None


class Moves:
    def __init__(self, circuit: CircuitModel) -> None:
        self.circuit = circuit
        self.design = design = circuit.design
        self.offers: dict[tuple[Kind, str], Candidate] = {
            **{("renewable", name): c for name, c in design.renewables.candidates.items()},
            **{("storage", name): c for name, c in design.storage.candidates.items()},
            **{("capacitor", name): c for name, c in design.capacitors.items()},
        }
        self.counts = {key: offer.count for key, offer in self.offers.items()}
        self.counts |= {("new regulator", name): c.count for name, c in design.regulators.items()}
        controls = design.controls
        self.banks: dict[str, list[Regulator]] = {}
        if controls and controls.regulator_usd is not None:
            for regulator in circuit.regulators:
                self.banks.setdefault(regulator.bus, []).append(regulator)
        self.switchable = (
            circuit.capacitors if controls and controls.capacitor_usd is not None else ()
        )
        self.switch_modes: tuple[Mode, ...] = ("by voltage", "by vars") * circuit.has_controls

    def mending(self, plan: Plan, excess: Array, is_wide: bool) -> list[Plan]:
        """For the worst of `excess[limit]`. A wide list has more places and every size."""
        found: list[Plan] = []
        for breach in self._breaches(excess)[: NEAREST[is_wide]]:
            found += self._regulating(plan, breach, is_wide)
            if breach.is_high or is_wide:
                found += self._switching(plan, breach, 2 * NEAREST[is_wide])
            found += self._building(plan, breach, is_wide)
            if (breach.is_high or breach.is_low) and self.circuit.has_controls:
                found += self._adding_regulators(plan, breach)
        for name, project in self.design.reinforcements.items():
            bus = self.circuit.fed_by(project.lines[0])
            found.append(changed(plan, added=(Measure("reinforcement", name, bus),)))
        found += self._altered(plan, plan, (1, 2))
        if is_wide:
            found += self.saving(plan)
        return self._allowed(plan, found)

    def earning(self, plan: Plan) -> list[Plan]:
        """More solar, wind or storage, which may pay for itself."""
        found = []
        for (kind, name), offer in self.offers.items():
            if kind == "capacitor" or (kind == "storage" and not self._may_pay(name)):
                continue
            sizes = self._sizes(kind, name)
            for bus in self._spread(offer):
                for size in {sizes[len(sizes) // 3], sizes[-1]}:
                    units = self._units(kind, name, bus, None, size)
                    found += [changed(plan, added=(unit,)) for unit in units]
        paying = [
            m
            for m in plan
            if m.kind == "renewable" or (m.kind == "storage" and self._may_pay(m.name))
        ]
        return self._allowed(plan, [*found, *self._altered(plan, paying, (1, 2))])

    def saving(self, plan: Plan) -> list[Plan]:
        """Each with less: without a measure, without a whole bank's, or with a smaller unit."""
        found = [
            changed(plan, removed=tuple(m for m in plan if (m.kind, m.bus) == (one.kind, one.bus)))
            for one in plan
        ]
        found += [changed(plan, removed=(measure,)) for measure in plan]
        return self._allowed(plan, [*found, *self._altered(plan, plan, (-2, -1))])

    def _may_pay(self, name: str) -> bool:
        """Whether a store could earn its cost by a full cycle each day, at the widest spread."""
        design = self.design
        largest = self._sized(Measure("storage", name, ""), self._sizes("storage", name)[-1])
        spread_usd = max(design.import_usd_per_mwh) - min(design.export_usd_per_mwh)
        return design.repeats * spread_usd * largest.size > costs_usd(design, largest)[1]

    def _allowed(self, plan: Plan, found: Sequence[Plan]) -> list[Plan]:
        def is_allowed(other: Plan) -> bool:
            counts = Counter((measure.kind, measure.name) for measure in other)
            most = self.design.renewables.max_units
            return (
                all(n <= self.counts.get(key, 1) for key, n in counts.items())
                and (most is None or sum(m.kind == "renewable" for m in other) <= most)
                and is_buildable(
                    self.design, frozenset(m.name for m in other if m.kind == "reinforcement")
                )
            )

        return [other for other in dict.fromkeys(found) if other != plan and is_allowed(other)]

    def _breaches(self, excess: Array) -> list[Breach]:
        """The worst of each kind behind each regulator, the gravest first."""
        circuit = self.circuit
        limits = circuit.limits
        held = {regulator.bus for regulator in circuit.regulators}
        worst: dict[object, Breach] = {}
        for index in np.argsort(-excess, kind="stable")[: np.count_nonzero(excess)].tolist():
            side, position = divmod(index, len(limits.nodes))
            if side < 2:
                bus, _, phase = limits.nodes[position].rpartition(".")
                breach = Breach(side == 0, side == 1, bus, int(phase))
            elif (position := index - 2 * len(limits.nodes)) < len(limits.elements):
                breach = Breach(False, False, circuit.fed_buses[limits.elements[position]])
            else:
                breach = Breach(False, False, self._farthest)
            zone = next((bus for bus in circuit.path_to(breach.bus) if bus in held), None)
            worst.setdefault(
                (breach.is_high, breach.is_low, zone if side < 2 else breach.bus), breach
            )
        return list(worst.values())

    def _regulating(self, plan: Plan, breach: Breach, is_wide: bool) -> Iterator[Plan]:
        upstream = [bus for bus in self.circuit.path_to(breach.bus) if bus in self.banks]
        sign = -1 if breach.is_high else 1
        for bus in upstream[: 3 if is_wide else 1]:
            bank = self.banks[bus]
            steps = [(sign * volts, 0.0) for volts in (1, 2, 3)]
            if any(regulator.compensation_v for regulator in bank):
                steps += [(0, sign * 0.25), (1, -0.5), (0, -0.5)]
            on_phase = [regulator for regulator in bank if breach.phase in regulator.phases]
            for shift_v, share in steps:
                yield self._regulated(plan, bank, shift_v, share)
                if is_wide or (abs(shift_v) <= 1 and share != -0.5):
                    yield self._regulated(plan, on_phase, shift_v, share)

    @staticmethod
    def _regulated(plan: Plan, bank: Sequence[Regulator], shift_v: float, share: float) -> Plan:
        for regulator in bank:
            as_built = Measure("regulator", regulator.name, regulator.bus, regulator.phases)
            old = tuple(m for m in plan if (m.kind, m.name) == ("regulator", regulator.name))
            now = old[0] if old else as_built
            new = replace(
                now,
                size=float(np.clip(now.size + shift_v, -MOST_SHIFT_V, MOST_SHIFT_V)),
                compensation_share=float(np.clip(now.compensation_share + share, 0, 1)),
            )
            plan = changed(plan, old, (new,) * (new != as_built))
        return plan

    def _adding_regulators(self, plan: Plan, breach: Breach) -> Iterator[Plan]:
        """A new one between the breach and the last that holds it, or that one moved or reset."""
        circuit = self.circuit
        built = {m.bus: m for m in plan if m.kind == "new regulator"}
        held = {*built, *(regulator.bus for regulator in circuit.regulators)}
        path = circuit.path_to(breach.bus)
        zone = list(takewhile(lambda bus: bus not in held, path))
        last = [built[bus] for bus in path[len(zone) :][:1] if bus in built]
        for old in last:
            shift_v = float(np.clip(old.size + (-1 if breach.is_high else 1), -MOST_SHIFT_V, 0))
            yield changed(plan, (old,), (replace(old, size=shift_v),))
        for name, offer in self.design.regulators.items():
            offered = set(offer.buses or circuit.primary_buses) & set(circuit.regulable_lines)
            places = [bus for bus in zone if bus in offered]
            for bus in (places[len(places) * quarter // 4] for quarter in (1, 2, 3) if places):
                new = Measure("new regulator", name, bus, circuit.phases[bus])
                yield changed(plan, added=(new,))
                yield from (changed(plan, (old,), (new,)) for old in built.values())

    def _switching(self, plan: Plan, breach: Breach, count: int) -> Iterator[Plan]:
        """The banks that raise its voltage most: large ones that share much of its path."""
        weights: Counter[str] = Counter()
        for bank in self.switchable:
            weights[bank.bus] += round(bank.kvar) * self._shared(breach.bus, bank.bus)
        nearest = [bus for bus, _ in weights.most_common(count)]
        # Where one bank's control makes up for another's, only all together help.
        for buses in (*([bus] for bus in nearest), nearest):
            old = tuple(m for m in plan if m.kind == "switching" and m.bus in buses)
            for mode in ("off", *self.switch_modes):
                new = (
                    Measure("switching", bank.name, bank.bus, bank.phases, mode=mode)
                    for bank in self.switchable
                    if bank.bus in buses
                )
                yield changed(plan, old, tuple(new))

    def _building(self, plan: Plan, breach: Breach, is_wide: bool) -> Iterator[Plan]:
        for (kind, name), offer in self.offers.items():
            if kind == "capacitor" and breach.is_high:
                continue
            sizes = self._sizes(kind, name)
            third = len(sizes) // 3
            sizes = sizes[:: max(third, 1)] if is_wide else [sizes[third]]
            phases = {None, breach.phase} if is_wide or kind == "capacitor" else {None}
            built = [m for m in plan if is_wide and (m.kind, m.name) == (kind, name)]
            for bus, size, phase in product(
                self._near(offer, breach, is_wide), sizes, sorted(phases, key=str)
            ):
                for unit in self._units(kind, name, bus, phase, size):
                    if kind == "renewable" and breach.is_high and not unit.mode:
                        continue
                    yield changed(plan, added=(unit,))
                    # Or move there one that stands elsewhere.
                    for old in built:
                        moved = replace(old, bus=bus, phases=unit.phases, mode=unit.mode)
                        yield changed(plan, (old,), (moved,))

    def _altered(
        self, plan: Plan, units: Sequence[Measure], steps: Sequence[int]
    ) -> Iterator[Plan]:
        """With one of the units so many sizes larger or smaller, or under another control."""
        for old in (m for m in units if (m.kind, m.name) in self.offers):
            news = [replace(old, mode=mode) for mode in self._modes(old.kind, old.name)]
            sizes = self._sizes(old.kind, old.name)
            news += [self._sized(old, size) for size in _stepped(sizes, old.size, steps)]
            if old.kind == "storage" and (
                most_mw := self.design.storage.candidates[old.name].max_mw
            ):
                powers = [share * most_mw for share in STORE_SHARES]
                news += [replace(old, power_mw=mw) for mw in _stepped(powers, old.power_mw, steps)]
                news += [replace(old, size=size) for size in _stepped(sizes, old.size, steps)]
            yield from (changed(plan, (old,), (new,)) for new in news)

    def _units(
        self, kind: Kind, name: str, bus: str, phase: int | None, size: float
    ) -> Iterator[Measure]:
        """On three phases where the bus has them, unless one is asked for."""
        there = self.circuit.phases[bus]
        choices: list[tuple[int, ...]] = [there]
        if phase is not None or len(there) != 3:
            choices = [(node,) for node in there if phase in (None, node)]
        for phases in choices:
            for mode in self._modes(kind, name):
                yield self._sized(Measure(kind, name, bus, phases, mode=mode), size)

    def _modes(self, kind: Kind, name: str) -> tuple[Mode, ...]:
        offer = self.offers[kind, name]
        if isinstance(offer, InverterCandidate):
            return ("", "volt-var") if offer.volt_var and self.circuit.has_controls else ("",)
        return ("", *self.switch_modes)

    def _sizes(self, kind: Kind, name: str) -> list[float]:
        if kind == "capacitor":
            return sorted(set(self.design.capacitors[name].sizes_mvar))
        if kind == "renewable":
            units = self.circuit.feeder.candidates
            return list(
                next(unit.sizes for unit in units if (unit.kind, unit.name) == (kind, name))
            )
        store = self.design.storage.candidates[name]
        return sorted({max(share * store.max_mwh, store.min_mwh) for share in STORE_SHARES})

    def _sized(self, unit: Measure, size: float) -> Measure:
        if unit.kind != "storage":
            return replace(unit, size=size)
        store = self.design.storage.candidates[unit.name]
        ratio = self.design.storage.power_ratio_of(unit.name) or (store.max_mw or 0) / store.max_mwh
        return replace(unit, size=size, power_mw=ratio * size)

    def _near(self, offer: Candidate, breach: Breach, is_wide: bool) -> list[str]:
        """Where a unit does most for a breach: at it, or else on the way to it."""
        count = 4 if is_wide else 2
        if offer.buses:
            return sorted(offer.buses, key=lambda bus: -self._shared(breach.bus, bus))[:count]
        primary = set(self.circuit.primary_buses)
        is_rating = not (breach.is_high or breach.is_low)
        path = [
            bus
            for bus in self.circuit.path_to(breach.bus)
            if bus in primary
            or len(self.circuit.phases[bus]) == 3
            or (is_rating and bus == breach.bus)
        ] or [breach.bus]
        if is_rating:
            return path[:1]
        return list(dict.fromkeys(path[len(path) * step // (count + 1)] for step in range(count)))

    def _spread(self, offer: Candidate) -> list[str]:
        """Up to three of its buses, or three along the trunk."""
        buses = list(offer.buses) or self._trunk
        return list(dict.fromkeys(buses[len(buses) * sixth // 6] for sixth in (1, 3, 5)))

    @property
    def _trunk(self) -> list[str]:
        path = self.circuit.path_to(self._farthest)
        return [bus for bus in path if bus in self.circuit.primary_buses] or path

    @property
    def _farthest(self) -> str:
        """The primary bus that most lines lead to, of those with the most phases."""
        circuit = self.circuit
        return max(
            circuit.primary_buses, key=lambda b: (len(circuit.phases[b]), len(circuit.path_to(b)))
        )

    def _shared(self, bus: str, other: str) -> int:
        return len(set(self.circuit.path_to(bus)) & set(self.circuit.path_to(other)))


def _stepped(sizes: Sequence[float], size: float, steps: Sequence[int]) -> list[float]:
    position = int(np.argmin(np.abs(np.subtract(sizes, size))))
    return [sizes[int(np.clip(position + step, 0, len(sizes) - 1))] for step in steps]
