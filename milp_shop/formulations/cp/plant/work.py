"""The constraints within one operation."""

from ortools.sat.python.cp_model import IntVar

from milp_shop.formulations.cp.plant.hours import Way, add_duration, open_time_before
from milp_shop.formulations.cp.plant.variables import Operation, Variables
from milp_shop.problem.open_time import OpenTime
from milp_shop.problem.plant import NONE

_ALWAYS = OpenTime()


def add_work(v: Variables) -> None:
    """Call it once the machines have said which preparations each operation may need."""
    for op in v.operations.values():
        v.checkpoint()
        _times_in_order(v, op)
        _preparation(v, op)
        _processing(v, op)
        _pinned_start(v, op)


def _times_in_order(v: Variables, op: Operation) -> None:
    """Processing follows preparation, and the job leaves no sooner than it ends."""
    v.model.add(op.setup_end <= op.start)
    v.model.add(op.end <= op.leaves)
    if op.frees is not op.leaves:
        v.model.add(op.leaves <= op.frees)


def _preparation(v: Variables, op: Operation) -> None:
    """The preparation takes its length of the time in which its machine and its crew are open."""
    if op.setup_start is op.start:
        return
    alike: dict[tuple[OpenTime, int], list[IntVar]] = {}
    for (i, length), chosen in op.prepared.items():
        alike.setdefault((v.plant.setups_open[i] if length else _ALWAYS, length), []).append(chosen)
    ways = [Way(v.any_of(literals), hours, length) for (hours, length), literals in alike.items()]
    v.model.add_exactly_one([way.chosen for way in ways] + ([] if op.rides is None else [op.rides]))
    if not v.gains_by_entering_early(op.job, op.stage):
        add_duration(v, op.setup_start, op.setup_end, ways, may_pause=True, unless=op.rides)
        return
    open_time = {
        hours: open_time_before(v, op.setup_end, hours) - open_time_before(v, op.setup_start, hours)
        for hours in dict.fromkeys(way.hours for way in ways)
    }
    for way in ways:
        v.model.add(open_time[way.hours] == way.length).only_enforce_if(way.chosen)
        v.model.add(op.setup_end >= op.setup_start + way.length).only_enforce_if(way.chosen)


def _processing(v: Variables, op: Operation) -> None:
    """Likewise the processing; in one stretch, where the stage allows no pause."""
    ways = [Way(on, v.plant.runs_open[i], int(v.data.processing[op.job, i])) for i, on in op.runs.items()]
    add_duration(v, op.start, op.end, ways, may_pause=bool(v.plant.may_pause[op.stage]), unless=op.rides)


def _pinned_start(v: Variables, op: Operation) -> None:
    """A pinned operation starts at its pin. Its pinned machine is the only one that it is eligible for."""
    pin = int(v.plant.pinned_start[op.job, op.stage])
    if pin != NONE:
        v.model.add(op.start == pin)
