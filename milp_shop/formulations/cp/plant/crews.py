"""The constraints on what several machines share."""

import numpy as np
from ortools.sat.python.cp_model import IntervalVar

from milp_shop.formulations.cp.plant.variables import Variables
from milp_shop.support.arrays import Array


def add_crews(v: Variables) -> None:
    """No more preparations and runs go on at once than their crew has members. Its calendar is part of their hours."""
    plant = v.plant
    for c in np.flatnonzero(plant.scarce_crews).tolist():
        holds = _frozen_work(v, c)
        for op in v.operations.values():
            preparing = [on for (i, length), on in op.prepared.items() if length and plant.setup_crew[i] == c]
            if preparing:
                shortest = min(length for i, length in op.prepared if length and plant.setup_crew[i] == c)
                holds.append(v.interval(op.setup_start, op.setup_end, v.any_of(preparing), shortest))
            running = [i for i in op.on if plant.run_crew[i] == c and v.data.processing[op.job, i]]
            if running:
                shortest = int(v.data.processing[op.job, running].min())
                holds.append(v.interval(op.start, op.end, v.any_of([op.runs[i] for i in running]), shortest))
        v.model.add_cumulative(holds, [1] * len(holds), int(plant.crew_size[c]))


def _frozen_work(v: Variables, c: int) -> list[IntervalVar]:
    plant, base = v.plant, v.scope.base
    if base is None or v.scope.is_whole:
        return []
    assert base.setup_start is not None
    assert base.setup_end is not None
    frozen = plant.visits.copy()
    for visit in v.operations:
        frozen[visit] = False
    setups, runs = frozen & (plant.setup_crew[base.machine] == c), frozen & (plant.run_crew[base.machine] == c)
    since, until = v.scope.since, int(v.scope.latest_leave.max())
    return [
        *fixed_holds(v, base.setup_start[setups], base.setup_end[setups], since, until),
        *fixed_holds(v, base.start[runs], base.end[runs], since, until),
    ]


def fixed_holds(v: Variables, begins: Array, ends: Array, since: int, until: int) -> list[IntervalVar]:
    """Those of these intervals that reach into the time between `since` and `until`."""
    near = (begins < ends) & (ends > since) & (begins < until)
    pairs = zip(begins[near].tolist(), ends[near].tolist())
    return [v.model.new_fixed_size_interval_var(begin, end - begin, "") for begin, end in pairs]
