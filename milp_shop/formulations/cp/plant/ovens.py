"""The constraints within a load. Its longest job leads it and takes the oven; the others ride with that one."""

from ortools.sat.python.cp_model import IntVar, LinearExpr

from milp_shop.formulations.cp.plant.variables import Operation, Variables

_SHARED_TIMES = ("setup_start", "setup_end", "start", "end", "frees")


def add_loads(v: Variables, i: int) -> None:
    """Each job in the oven leads a load or rides with one leader, whose times it has. The sizes fit."""
    plant, operations = v.plant, v.on_machine[i]
    riders: dict[int, dict[int, IntVar]] = {l: {} for l in operations}
    for j, op in operations.items():
        v.checkpoint()
        is_here = v.hinted(op.on[i])
        leaders = {
            l: v.boolean(hint=is_here and v.base_leader(j, op.stage) == l)
            for l in operations
            if v.data.may_ride(i, j, l)
        }
        v.model.add_exactly_one([~op.on[i], op.runs[i], *leaders.values()])
        for l, rides in leaders.items():
            riders[l][j] = op.rides_with[i, l] = rides
            for name in _SHARED_TIMES:
                v.model.add(getattr(op, name) == getattr(operations[l], name)).only_enforce_if(rides)
    for l, others in riders.items():
        sizes = LinearExpr.weighted_sum(list(others.values()), [plant.size.item(j) for j in others])
        v.model.add(sizes <= (plant.capacity.item(i) - plant.size.item(l)) * operations[l].runs[i])


def longest_setups(v: Variables, i: int, leader: Operation) -> dict[int, IntVar]:
    """[length]: true if that is the longest setup among the leader and those that ride with it on machine i."""
    setup = v.data.setup[:, i].tolist()
    own = setup[leader.job]
    longer = [
        (setup[j], op.rides_with[i, leader.job])
        for j, op in v.on_machine[i].items()
        if setup[j] > own and (i, leader.job) in op.rides_with
    ]
    hint = max([own, *(length for length, rides in longer if v.hinted(rides))])
    longest = v.one_of(sorted({own, *(length for length, _ in longer)}), hint=hint)
    if longer:
        chosen = LinearExpr.weighted_sum(list(longest.values()), list(longest))
        v.model.add_max_equality(chosen, [own, *(length * rides for length, rides in longer)])
    return longest
