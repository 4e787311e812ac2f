"""The sequence of an oven, or of a machine that several stages visit. It is modelled only in a whole shop."""

from itertools import pairwise, permutations, product
from typing import NamedTuple

from ortools.sat.python.cp_model import IntVar

from milp_shop.formulations.cp.circuits import DUMMY, Arcs, add_circuit, arcs_along
from milp_shop.formulations.cp.plant.hours import open_time_before
from milp_shop.formulations.cp.plant.ovens import add_loads, longest_setups
from milp_shop.formulations.cp.plant.variables import Operation, Variables
from milp_shop.problem.plant import NONE, NOT_ALLOWED
from milp_shop.problem.scaling import NEVER


class Turn(NamedTuple):
    """An operation that may take the machine, under the index that this has in its stage."""

    op: Operation
    machine: int

    @property
    def taken(self) -> IntVar:
        return self.op.runs[self.machine]


def add_turns(v: Variables, visits: list[int], *, with_circuit: bool) -> None:
    """`visits` are the machine's indices. A turn lasts from the preparation until the last job has left."""
    assert v.scope.is_whole
    for i in visits:
        if v.plant.capacity[i]:
            add_loads(v, i)
    turns = [Turn(op, i) for i in visits for op in v.on_machine[i].values()]
    arcs: Arcs = {}
    changeovers = [{0: turn.taken} for turn in turns]
    if with_circuit or any(v.order_matters[i] for i in visits):
        arcs, changeovers = _successions(v, turns)
        v.openers[visits[0]] = [(arc, turns[b].op) for (a, b), arc in arcs.items() if a == DUMMY != b]
    for turn, by_length in zip(turns, changeovers):
        _preparations(v, turn, by_length)
    v.model.add_no_overlap(
        v.interval(op.setup_start, op.frees, op.runs[i], int(v.data.setup[op.job, i] + v.data.processing[op.job, i]))
        for op, i in turns
    )
    _queue_first(v, turns)
    if v.plant.no_idle:
        _no_idling(v, turns, arcs)


def _successions(v: Variables, turns: list[Turn]) -> tuple[Arcs, list[dict[int, IntVar]]]:
    """A circuit through the turns that are taken, by number; and for each turn, a literal for each changeover."""
    numbers = range(len(turns))
    hinted = arcs_along(
        sorted((b for b in numbers if v.hinted(turns[b].taken)), key=lambda b: v.hinted(turns[b].op.end))
    )
    arcs = {(a, DUMMY): v.boolean(hint=(a, DUMMY) in hinted) for a in (DUMMY, *numbers)}
    leading_to: list[dict[int, list[IntVar]]] = [{} for _ in turns]
    for a, b in (*product([DUMMY], numbers), *permutations(numbers, 2)):
        v.checkpoint()
        op, i = turns[b]
        ahead = None if a == DUMMY else turns[a].op
        length = v.data.changeover_time(i, ahead.job if ahead else NONE, op.job)
        if length == NOT_ALLOWED or (ahead and ahead.job == op.job and ahead.stage > op.stage):
            continue
        arcs[a, b] = v.boolean(hint=(a, b) in hinted)
        leading_to[b].setdefault(length, []).append(arcs[a, b])
        if ahead:
            v.model.add(ahead.frees <= op.setup_start).only_enforce_if(arcs[a, b])
    add_circuit(v.model, arcs | {(b, b): ~turns[b].taken for b in numbers})
    v.model.add_bool_and([~turn.taken for turn in turns]).only_enforce_if(arcs[DUMMY, DUMMY])
    return arcs, [{length: v.any_of(found) for length, found in by_length.items()} for by_length in leading_to]


def _preparations(v: Variables, turn: Turn, changeovers: dict[int, IntVar]) -> None:
    op, i = turn
    ways: dict[int, list[IntVar]] = {}
    for (setup, longest), (changeover, needed) in product(longest_setups(v, i, op).items(), changeovers.items()):
        ways.setdefault(setup + changeover, []).append(v.both(longest, needed))
    op.prepared |= {(i, length): v.any_of(literals) for length, literals in ways.items()}


def _queue_first(v: Variables, turns: list[Turn]) -> None:
    """The places of the queue are served in order, each as one load, and then the rest."""
    by_place: dict[int, list[Turn]] = {}
    for turn in turns:
        by_place.setdefault(v.plant.queued.item(turn.op.job, turn.op.stage), []).append(turn)
    for place, following in pairwise(sorted(by_place.keys() | {NEVER})):
        (first, _), *others = by_place[place]
        for op, _ in others:
            v.model.add(op.start == first.start)
        for op, i in by_place.get(following, ()):
            v.model.add(first.frees <= op.setup_start).only_enforce_if(op.on[i])


def _no_idling(v: Variables, turns: list[Turn], arcs: Arcs) -> None:
    """From one turn's end to the next one's start, the machine is open only for the preparation."""
    until_start = [open_time_before(v, op.start, v.plant.machine_open[i]) for op, i in turns]
    until_end = [open_time_before(v, op.end, v.plant.machine_open[i]) for op, i in turns]
    for (a, b), arc in arcs.items():
        if DUMMY not in (a, b):
            v.model.add(until_start[b] - until_end[a] == turns[b].op.preparation).only_enforce_if(arc)
