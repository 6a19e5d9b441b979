"""Operate a plan through a day: at least cost, and otherwise where that breaks a limit."""

from dataclasses import dataclass

import numpy as np

from chancegrid.evaluation.checkers.circuit import Reading, State
from chancegrid.planning.circuit.model import CircuitModel
from chancegrid.planning.circuit.plan import Plan
from chancegrid.planning.circuit.storage import StoreSchedule
from chancegrid.planning.circuit.study_script import devices_of, shape_names, study_commands
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample

STORE_PASSES = 4
# An hour that breaks a limit moves its generators, and then its stores, by these shares of the way
# to the end of their range. The first step that is enough is then halved.
STEPS = (0.1, 0.25, 0.5, 0.75, 1.0)
HALVINGS = 2
# A broken limit is mended with this much room, as controls never come to rest in quite one place.
MARGIN_PU = 0.0005
# The mean evening's last hours bring the controls to the state from which a lone day starts.
WARM_UP_HOURS = 4


@dataclass(frozen=True)
class Day:
    outputs: Array
    """[hour, device]: the multipliers of their ratings."""
    reading: Reading
    excess: Array
    """[hour, limit]."""

    @property
    def severity(self) -> float:
        """Zero just if every limit holds in every hour."""
        return float(np.linalg.norm(self.excess, axis=1).sum())


class Operator:
    """It loads its plan into the circuit's engine, so only the latest one can be used."""

    def __init__(self, circuit: CircuitModel, plan: Plan) -> None:
        self.circuit = circuit
        self.devices = devices_of(circuit, plan)
        kinds = np.array([device.kind for device in self.devices], dtype=str)
        self._is_store = kinds == "storage"
        self._is_dispatchable = kinds == "dispatchable"
        self._mw = np.array([d.rating * (d.kind != "reactive") for d in self.devices])
        stores = [device for device in self.devices if device.kind == "storage"]
        self._schedule = StoreSchedule(circuit.feeder, stores) if stores else None
        shapes = shape_names(circuit, self.devices)
        commands = study_commands(circuit, plan, np.zeros((1, len(shapes))))
        circuit.engine.load(commands, circuit.limits, shapes)
        self._start: State | None = None

    def lone_day(self, values: Array) -> Day:
        """A day that follows no other."""
        engine = self.circuit.engine
        if self._start is None:
            mean = self.circuit.feeder.loads.mean_values
            for hour in np.c_[mean, self._cheapest(mean)[1]][-WARM_UP_HOURS:]:
                engine.settle(hour)
            self._start = engine.state
        engine.restore(self._start)
        return self.next_day(values)

    def next_day(self, values: Array) -> Day:
        """The day `values[hour, column]`, from the taps and switches as they are."""
        values = values.astype(float)
        lowest, wanted, highest = self._cheapest(values)
        if self._schedule is None:
            return self._run(values, lowest, wanted, highest)
        engine = self.circuit.engine
        stores = self._is_store
        start = engine.state
        net_mw = self._net_mw(values) - wanted @ self._mw
        least = lowest[:, stores]
        most = highest[:, stores]
        is_hopeless = False
        for passes_left in reversed(range(STORE_PASSES)):
            wanted[:, stores] = planned = self._schedule.solve(net_mw, least, most)
            if is_hopeless or not passes_left:
                lowest[:, stores] = highest[:, stores] = planned
            engine.restore(start)
            day = self._run(values, lowest, wanted, highest)
            needed = day.outputs[:, stores]
            if np.array_equal(needed, planned):
                break
            # If it fails although the stores gave what they lack, no further pass can help.
            is_hopeless = day.severity > 0
            # What the limits asked of the stores bounds their next schedule.
            least = np.where(needed > planned, needed, np.minimum(least, needed))
            most = np.where(needed < planned, needed, np.maximum(most, needed))
        return day

    def costs_usd(self, day: Day) -> dict[str, float]:
        """An hour without a power flow is billed at the day's mean."""
        design = self.circuit.design
        import_mva = day.reading.import_mva
        is_solved = np.isfinite(import_mva)
        import_mva = np.where(
            is_solved, import_mva, import_mva[is_solved].sum() / max(is_solved.sum(), 1)
        )
        output_mw = day.outputs * self._mw
        released_mw = output_mw[:, self._is_store]
        return {
            "substation": import_mva.real.clip(min=0) @ design.import_usd_per_mwh
            + import_mva.real.clip(max=0) @ design.export_usd_per_mwh
            + import_mva.imag.clip(min=0).sum() * design.prices.import_usd_per_mvarh,
            "fuel": (output_mw @ [device.usd_per_mwh for device in self.devices]).sum(),
            "storage": released_mw.clip(min=0).sum() * design.storage.discharge_usd_per_mwh
            - released_mw.clip(max=0).sum() * design.storage.charge_usd_per_mwh,
        }

    def operating_usd(self, sample: Sample) -> float:
        """A year's."""
        daily_usd = [sum(self.costs_usd(self.lone_day(day)).values()) for day in sample.values]
        return self.circuit.design.repeats * float(sample.weights @ daily_usd)

    def _net_mw(self, values: Array) -> Array:
        loads = self.circuit.feeder.loads
        fixed_mw = loads.fixed_mva.real.sum() - self.circuit.steady_mva.real.sum()
        return fixed_mw + values @ loads.net_per_value.real.sum(axis=1)

    def _cheapest(self, values: Array) -> tuple[Array, Array, Array]:
        """[hour, device]: the lowest output, the cheapest with idle stores, and the highest."""
        design = self.circuit.design
        lowest = np.tile([float(device.lowest) for device in self.devices], (len(values), 1))
        highest = np.tile([float(device.highest) for device in self.devices], (len(values), 1))
        wanted = np.zeros(lowest.shape).clip(lowest, highest)
        for i, device in enumerate(self.devices):
            if device.column is not None:
                wanted[:, i] = highest[:, i] = values[:, device.column].clip(0, 1)
        prices = [device.usd_per_mwh for device in self.devices]
        for i in (i for i in np.argsort(prices) if self._is_dispatchable[i]):
            imported_mw = (self._net_mw(values) - wanted @ self._mw).clip(min=0)
            more_mw = imported_mw * np.less(prices[i], design.import_usd_per_mwh)
            more_mw[np.less(prices[i], design.export_usd_per_mwh)] = np.inf
            wanted[:, i] = np.minimum(wanted[:, i] + more_mw, highest[:, i])
        return lowest, wanted, highest

    def _run(self, values: Array, lowest: Array, wanted: Array, highest: Array) -> Day:
        engine = self.circuit.engine
        limits = self.circuit.limits
        outputs = wanted.copy()
        has_room = np.asarray((lowest < highest).any(axis=1))
        readings = []
        for hour, now in enumerate(values):
            before = engine.state if has_room[hour] else None
            reading = engine.settle(np.concatenate([now, wanted[hour]]))
            if before is not None and (excess := limits.excess(reading)).any():
                ends = lowest[hour], highest[hour]
                outputs[hour], reading = self._mend(now, wanted[hour], ends, before, excess)
            readings.append(reading)
        whole = Reading.stack(readings)
        return Day(outputs, whole, limits.excess(whole))

    def _mend(
        self, now: Array, wanted: Array, ends: tuple[Array, Array], before: State, excess: Array
    ) -> tuple[Array, Reading]:
        """The nearest outputs that keep all limits, or else those that break them least."""
        engine = self.circuit.engine
        limits = self.circuit.limits
        tried: dict[bytes, Reading] = {}
        margin = np.where(excess > 0, MARGIN_PU, 0.0)
        margin[-2:] = 0  # An export limit of zero leaves no room, and a solution has none.

        def severity(outputs: Array) -> float:
            engine.restore(before)
            tried.clear()
            tried[outputs.tobytes()] = reading = engine.settle(np.concatenate([now, outputs]))
            return float(np.linalg.norm(limits.excess(reading, margin)))

        def least_enough(start: Array, way: Array, low: float, high: float) -> float:
            for _ in range(HALVINGS):
                middle = (low + high) / 2
                low, high = (middle, high) if severity(start + middle * way) else (low, middle)
            return high

        best = wanted
        least = float(np.linalg.norm(excess + margin))
        is_low = len(limits.nodes) <= excess.argmax() < 2 * len(limits.nodes)
        for end in ends[::-1] if is_low else ends:
            for moving in (~self._is_store, self._is_store):
                start = best
                way = (end - start) * moving
                if not (least and way.any()):
                    continue
                low = 0.0
                for step in STEPS:
                    if (found := severity(start + step * way)) >= least:
                        break
                    if not found:
                        best = start + least_enough(start, way, low, step) * way
                        least = 0.0
                        break
                    best = start + step * way
                    least = found
                    low = step
        if best.tobytes() not in tried:
            severity(best)
        return best, tried[best.tobytes()]
