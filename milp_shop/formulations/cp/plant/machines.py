"""The constraints between the operations on one machine, and the one order of a permutation shop."""

from itertools import combinations, pairwise, permutations

import numpy as np
from ortools.sat.python.cp_model import IntVar

from milp_shop.formulations.cp.circuits import DUMMY, add_circuit, arcs_along
from milp_shop.formulations.cp.plant.hours import open_time_before
from milp_shop.formulations.cp.plant.turns import add_turns
from milp_shop.formulations.cp.plant.variables import Variables
from milp_shop.problem.plant import NONE
from milp_shop.problem.timing.timetable import job_order


def add_machines(v: Variables, *, with_circuits: bool) -> None:
    """`with_circuits` gives every job a direct predecessor, even where its preparation does not depend on that."""
    plant = v.plant
    for i in np.flatnonzero(plant.unlimited[plant.stage_of]).tolist():
        for op in v.on_machine[i].values():
            op.prepared[i, 0] = op.on[i]
    for visits in plant.real_machines:
        if not any(v.on_machine[i] for i in visits):
            continue
        i = visits[0]
        if len(visits) > 1 or plant.capacity[i]:
            add_turns(v, visits, with_circuit=with_circuits or plant.no_idle)
            continue
        operations = v.on_machine[i]
        _within_sequence(v, i)
        if with_circuits or v.order_matters[i] or v.plant.no_idle:
            _successions(v, i)
        else:
            for j, op in operations.items():
                op.prepared[i, int(v.data.setup[j, i])] = op.on[i]
        if len(operations) > len(v.scope.sequences[i].kept):
            _one_at_a_time(v, i)
        if v.plant.no_idle:
            _no_idling(v, i)
    if v.data.permutation and v.scope.free:
        _one_order(v)


def _within_sequence(v: Variables, i: int) -> None:
    """The work lies between the machine's head and its closing job, and the kept jobs keep their order."""
    sequence = v.scope.sequences[i]
    operations = v.on_machine[i]
    k = int(v.plant.stage_of[i])
    for j, l in pairwise(sequence.kept):
        v.model.add(operations[j].leaves <= operations[l].setup_start)
    for j, op in operations.items():
        if sequence.ahead != NONE:
            v.model.add(op.setup_start >= v.base_times(sequence.ahead, k).leaves).only_enforce_if(op.on[i])
        if sequence.closing not in (NONE, j):
            v.model.add(op.leaves <= operations[sequence.closing].setup_start).only_enforce_if(op.on[i])


def _one_at_a_time(v: Variables, i: int) -> None:
    """A job holds its machine from the start of its preparation until it leaves."""
    holds = []
    for j, op in v.on_machine[i].items():
        preparation = min((length for machine, length in op.prepared if machine == i), default=0)
        holds.append(v.interval(op.setup_start, op.leaves, op.on[i], preparation + int(v.data.processing[j, i])))
    v.model.add_no_overlap(holds)


def _successions(v: Variables, i: int) -> None:
    """A circuit passes through the machine's jobs. Each is prepared as its predecessor demands, once that has left.
    A forbidden succession has no arc."""
    sequence = v.scope.sequences[i]
    operations = v.on_machine[i]
    hinted = arcs_along([j for j in v.scope.base.plan[i] if j in operations] if v.scope.base else [])
    arcs = v.arcs[i] = {}
    leading_to: dict[tuple[int, int], list[IntVar]] = {}
    for j, l in _possible_neighbours(v, i):
        v.checkpoint()
        length = 0 if l == DUMMY else v.data.preparation(i, sequence.ahead if j == DUMMY else j, l)
        if length is None:
            continue
        arcs[j, l] = v.boolean(hint=(j, l) in hinted)
        if l != DUMMY:
            leading_to.setdefault((l, length), []).append(arcs[j, l])
        if DUMMY not in (j, l):
            v.model.add(operations[j].leaves <= operations[l].setup_start).only_enforce_if(arcs[j, l])
    for (l, length), literals in leading_to.items():
        operations[l].prepared[i, length] = v.any_of(literals)
    v.openers[i] = [(arc, operations[l]) for (j, l), arc in arcs.items() if j == DUMMY != l]
    elsewhere = {(j, j): ~op.on[i] for j, op in operations.items()}
    add_circuit(v.model, arcs | elsewhere)
    if (DUMMY, DUMMY) in arcs:
        v.model.add_bool_and(list(elsewhere.values())).only_enforce_if(arcs[DUMMY, DUMMY])


def _possible_neighbours(v: Variables, i: int) -> list[tuple[int, int]]:
    """Kept jobs follow each other as before, and a free one may come anywhere ahead of the closing job."""
    sequence = v.scope.sequences[i]
    kept = set(sequence.kept)
    free = [j for j in v.on_machine[i] if j not in kept]
    pairs = [*pairwise([DUMMY, *sequence.kept, DUMMY]), *permutations(free, 2)]
    for j in free:
        pairs += [(other, j) for other in (DUMMY, *sequence.kept) if other == DUMMY or other != sequence.closing]
        pairs += [(j, other) for other in sequence.kept]
        if sequence.closing == NONE:
            pairs.append((j, DUMMY))
    return pairs


def _no_idling(v: Variables, i: int) -> None:
    """From one job's end to the next one's start, the machine is open only for the preparation."""
    hours = v.plant.machine_open[i]
    ahead = v.scope.sequences[i].ahead
    operations = v.on_machine[i]
    until_start = {j: open_time_before(v, op.start, hours) for j, op in operations.items()}
    until_end = {j: open_time_before(v, op.end, hours) for j, op in operations.items()}
    if ahead != NONE:
        until_end[ahead] = hours.worked(v.base_times(ahead, int(v.plant.stage_of[i])).end)
    for (j, l), arc in v.arcs[i].items():
        previous = ahead if j == DUMMY else j
        if previous != NONE and l != DUMMY:
            preparation = v.data.preparation(i, previous, l)
            v.model.add(until_start[l] - until_end[previous] == preparation).only_enforce_if(arc)


def _one_order(v: Variables) -> None:
    """Every job has a rank, and of two jobs on one machine the one of lower rank goes first."""
    sequences, n = v.scope.sequences, v.data.n
    closing = {sequence.closing for sequence in sequences}
    hinted = job_order(n, v.plant.ordered_lists(v.scope.base.plan))[0] if v.scope.base else range(n)
    jobs = {j for j, _ in v.operations} - closing
    v.rank = {j: v.integer(0, n, hint=place) for place, j in enumerate(hinted) if j in jobs}
    free = {j for j, _ in v.scope.free}
    for j, l in combinations(v.rank, 2):
        v.checkpoint()
        j_first = v.boolean(hint=True) if j in free or l in free else v.true
        _goes_first(v, j, l, j_first)
        _goes_first(v, l, j, ~j_first)


def _goes_first(v: Variables, j: int, l: int, literal: IntVar) -> None:
    v.model.add(v.rank[j] < v.rank[l]).only_enforce_if(literal)
    for i, operations in enumerate(v.on_machine):
        if j in operations and l in operations and not v.plant.unlimited[v.plant.stage_of[i]]:
            first, second = operations[j], operations[l]
            is_ahead = first.start <= second.start if v.plant.capacity[i] else first.leaves <= second.setup_start
            v.model.add(is_ahead).only_enforce_if(literal, first.on[i], second.on[i])
            if (l, j) in v.arcs.get(i, {}):
                v.model.add_implication(literal, ~v.arcs[i][l, j])
