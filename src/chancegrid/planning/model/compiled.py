"""Operation as a matrix, with room for the units of many plans."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from chancegrid.evaluation.checkers.plans import Setpoints
from chancegrid.planning.model.feeder import Feeder
from chancegrid.planning.model.operation import add_operation
from chancegrid.planning.model.plan import CandidateUnit
from chancegrid.solver.conic import compile_cones
from chancegrid.solver.program import Indices, compile_model, paused_gc

Place = tuple[CandidateUnit, int]
"""A unit, and a bus at which it may stand."""


class CompiledOperation:
    """Load and availability are zero here, and sizes are 1: each solve sets them as right sides.

    Compiling takes as long as ten solves, so a search does it once for each wiring.
    """

    def __init__(self, feeder: Feeder, places: Iterable[Place]) -> None:
        places = list(places)
        steps = feeder.design.steps
        self.feeder = feeder
        model = pyo.ConcreteModel()
        sites = {bus for unit, bus in places if unit.kind == "renewable"}
        sites |= set(np.flatnonzero(feeder.loads.curtailable_per_value.any(axis=0)).tolist())
        stores = [(unit.name, bus) for unit, bus in places if unit.is_storage]
        self.sites = sorted(sites)
        self.stores = list(dict.fromkeys([*feeder.existing_sizes, *stores]))
        with paused_gc():
            model.size = pyo.Var(range(len(self.stores)), ("mwh", "mw"), bounds=(1, 1))
            sizes = {
                at: (model.size[s, "mwh"], model.size[s, "mw"]) for s, at in enumerate(self.stores)
            }
            no_load = [[0.0] * len(feeder.parents)] * steps
            available_mw = {(t, bus): 0.0 for t in range(steps) for bus in self.sites}
            cones = add_operation(model, feeder, no_load, no_load, available_mw, sizes)
            model.objective = pyo.Objective(expr=model.cost)
            self.model = model
            self.program = compile_model(model)
            self.cones = compile_cones(self.program, cones)
        losses = sum(model.losses_mw.values())
        terms = self.program.linear_terms([model.shed, model.surplus, losses])[0]
        self.shed, self.surplus, self.losses = terms.toarray()
        self.balances = self.program.find(
            [*model.active_balance.values(), *model.reactive_balance.values()]
        )

    def by_period(self, name: str) -> Indices:
        """[period, place]: the columns of a variable, or the rows of a constraint."""
        found = self.program.find(getattr(self.model, name).values())
        return found.reshape(self.feeder.design.steps, -1)

    def size_columns(self) -> Indices:
        """[store, 2]: those of energy and of power."""
        return self.program.find(self.model.size.values()).reshape(-1, 2)

    def columns_of_others(self, sites: Sequence[int], stores: Sequence[int]) -> Indices:
        """The columns of all units but those at these positions of `sites` and `stores`."""
        names = ("charge_mw", "discharge_mw", "level_mwh")
        parts = [np.delete(self.by_period(name), stores, axis=1) for name in names]
        parts.append(np.delete(self.by_period("renewable_mw"), sites, axis=1))
        parts.append(np.delete(self.size_columns(), stores, axis=0))
        return np.concatenate([part.ravel() for part in parts])

    @cached_property
    def readers(self) -> dict[str, tuple[Any, list[int]]]:
        """For each kind of set point, the matrix that takes it from a solution, and its shape."""
        design = self.feeder.design
        others: dict[str, Sequence[object]] = {
            "dispatchable_mw": list(design.dispatchable),
            "reactive_mvar": list(design.reactive),
            **dict.fromkeys(("charge_mw", "discharge_mw"), range(len(self.stores))),
        }
        readers = {}
        for name in (field.name for field in fields(Setpoints)):
            part = dict(getattr(self.model, name).items())
            if 0 in part:
                terms = list(part.values())
                shape = [design.steps]
            else:
                places = others.get(name, range(len(self.feeder.parents)))
                terms = [part.get((t, at), 0) for t in range(design.steps) for at in places]
                shape = [design.steps, len(places)]
            readers[name] = self.program.linear_terms(terms)[0], shape
        return readers
