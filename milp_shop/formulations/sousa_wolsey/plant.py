"""Sousa and Wolsey's model of a plant: the routes of plant/, with every start tied to a tick.

A calendar then only says which ticks exist and when work that begins at one ends. Machines, crews and buffers each get
a row per tick, which is why this model alone takes crews, and buffers in any shop. It also has ovens, outside steps,
overlap and second visits.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, pairwise, starmap

from milp_shop.formulations.family import Expression, Relation, Rows, part_of
from milp_shop.formulations.group import Model, Variable
from milp_shop.formulations.manne.extensions import pair_ranks
from milp_shop.formulations.manne.plant import add_plant_orders
from milp_shop.formulations.manne.variables import Orders
from milp_shop.formulations.miller.plant import add_path_order, add_plant_paths, open_back_to_back, preparation
from milp_shop.formulations.plant.compose import PlantFormulation, add_working_time, setup_alone, with_routes
from milp_shop.formulations.plant.data import PlantData
from milp_shop.formulations.plant.times import PlantOperations
from milp_shop.formulations.plant.working_time import Preparation, WorkingTime
from milp_shop.formulations.shared.ranks import Ranks, needs_ranks
from milp_shop.formulations.sousa_wolsey import ovens, turns
from milp_shop.formulations.sousa_wolsey.plant_variables import BufferTicks, RunTicks, SetupTicks, Stint
from milp_shop.problem.data import ProblemData
from milp_shop.problem.open_time import OpenTime
from milp_shop.problem.timing.overlap import earliest_next_start, first_arrival


def compose_sousa_wolsey_plant(model: Model, d: PlantData) -> PlantFormulation:
    f, op = with_routes(model, d)
    runs = f.use(RunTicks(op))
    f.sequencing = runs
    f.add(one_run, op, runs)
    f.add(run_times, op, runs)

    setups = _add_sequences(f, op) if d.plant.runs_jobs_singly else _add_turns(f, op)
    f.add(machine_ticks, runs, setups)
    f.add(crew_ticks, runs, setups)
    if d.plant.short_handed_crews:
        f.add(shift_ticks, runs, setups)
    if d.capacity:
        f.add(leader_times, op, runs)
        f.add(ovens.one_load, op)
        f.add(ovens.load_fits, op)
        f.add(ovens.riding_times, op)
    if d.in_parts:
        f.add(parts_in_time, op, runs)
        f.add(first_part_there, op, runs)

    buffers = f.use(BufferTicks(op))
    f.add(steps_rise, buffers)
    f.add(step_times, op, buffers)
    f.add(buffer_ticks, buffers)
    return f


def _add_sequences(f: PlantFormulation, op: PlantOperations) -> SetupTicks:
    """What the rules need to know of each machine's order, and the preparations that follow from it."""
    d = f.data
    paths = None
    if d.needs_predecessors:
        paths = add_plant_paths(f)
        add_path_order(f, op, paths)
    elif _needs_orders(d):
        add_plant_orders(f, op)
    setups = f.use(SetupTicks(op, paths))
    f.add(one_setup, setups)
    working = _add_setup_times(f, setups, partial(preparation, d, paths) if paths else partial(setup_alone, op))
    if paths:
        f.add(open_back_to_back, paths, working)
    return setups


def _add_turns(f: PlantFormulation, op: PlantOperations) -> SetupTicks:
    """The same with ovens, outside steps or second visits."""
    d = f.data
    if not (d.needs_predecessors or _needs_orders(d)):
        f.setup_time = lambda: 0
        return f.use(SetupTicks(op))
    load_setups = f.use(ovens.LoadSetups(op))
    f.add(ovens.one_longest_setup, load_setups)
    f.add(ovens.setup_suits_riders, load_setups)
    ranks = f.use(Ranks(f.model, d)) if needs_ranks(d) else None
    f.sequencing = path = f.use(turns.Turns(load_setups, ranks))
    f.setup_time = path.total_preparation
    f.add(turns.turn_before, path)
    f.add(turns.turn_after, path)
    f.add(turns.turn_handover, path)
    if ranks:
        f.add(turns.turn_ranks, path, ranks)
    if ranks and d.data.permutation:
        orders = f.use(Orders(f.model, d))
        f.add(pair_ranks, orders, ranks)
        f.add(turns.starts_in_order, path, orders)
    setups = f.use(SetupTicks(op, turns=path))
    f.add(turn_setup, setups, path)
    f.add(turns.turns_back_to_back, path, _add_setup_times(f, setups, path.preparation))
    return setups


def _add_setup_times(f: PlantFormulation, setups: SetupTicks, length: Preparation) -> WorkingTime:
    """Working time measures the preparations that need no ticks, with far fewer variables."""
    op = setups.op
    f.add(setup_times, op, setups)
    by_ticks = set(setups.visits)
    others = [visit for visit in op.prepared if visit not in by_ticks]
    return add_working_time(f, WorkingTime(op, others, ranges=None), length)


def _needs_orders(d: PlantData) -> bool:
    """`machine_ticks` sees only work. It misses a job that waits on its machine, before or after its processing, one
    of zero length, and that all machines may have to keep one order."""
    waits_after = bool(d.places) or any(rule.blocking for rule in d.rule.values())
    waits_before = any(d.is_prepared(j, k) for j, k in d.visits)
    return waits_after or waits_before or d.has_zero_times or d.data.permutation


@part_of("one_start")
def one_run(d: PlantData, op: PlantOperations, runs: RunTicks) -> Rows:
    """sum_t u[i,j,t] = lead[j,i]

    A job starts once on each machine that it takes.
    """
    for (i, j), stints in runs.stints.items():
        yield (i, j), sum(stint.chosen for stint in stints) == op.leads(j, i)


@part_of("completion")
def run_times(d: PlantData, op: PlantOperations, runs: RunTicks) -> Rows:
    """S[j,k] = sum_i sum_t t * u[i,j,t] and C[j,k] = sum_i sum_t end[i,j,t] * u[i,j,t]

    The chosen tick gives the start, and by the calendar the end.
    """
    for j, k in d.visits:
        if not op.may_ride(j, k):
            start, end = _chosen_times(d, runs, j, k)
            yield ("start", j, k), op.start(j, k) == start
            yield ("end", j, k), op.end(j, k) == end


@part_of("completion")
def leader_times(d: PlantData, op: PlantOperations, runs: RunTicks) -> Rows:
    """0 <= S[j,k] - sum_i sum_t t * u[i,j,t] <= H * sum_i sum_l w[i,j,l], and likewise C[j,k]

    In place of `run_times` for a job that may ride: those rows hold unless it does.
    """
    for j, k in d.visits:
        if op.may_ride(j, k):
            for name, time, chosen in zip(("start", "end"), (op.start, op.end), _chosen_times(d, runs, j, k)):
                yield (f"least {name}", j, k), time(j, k) >= chosen
                yield (f"most {name}", j, k), time(j, k) <= chosen + d.horizon * op.riding(j, k)


def _chosen_times(d: PlantData, runs: RunTicks, j: str, k: str) -> tuple[Expression, Expression]:
    stints = [stint for i in d.options[j, k] for stint in runs.stints[i, j]]
    return sum(stint.begin * stint.chosen for stint in stints), sum(stint.end * stint.chosen for stint in stints)


@part_of("overlap")
def parts_in_time(d: PlantData, op: PlantOperations, runs: RunTicks) -> Rows:
    """S[j,k'] >= sum_h sum_t ready[j,h,t,i] * u[h,j,t] - (H + 1) * (1 - a[j,i])

    With overlap, the job's next operation starts so late that it does not run out of parts.
    """
    for j, k, i, ready in _by_start(d, runs, earliest_next_start):
        yield ("all", j, i), op.start(j, k) >= ready - (d.horizon + 1) * (1 - op.assigned(j, i))


@part_of("overlap")
def first_part_there(d: PlantData, op: PlantOperations, runs: RunTicks) -> Rows:
    """P[j,k'] >= sum_h sum_t arrives[j,h,t,i] * u[h,j,t] - (H + 1) * (1 - a[j,i])

    An attached setup needs the first part.
    """
    for j, k, i, arrives in _by_start(d, runs, first_arrival):
        if d.attached[k]:
            yield ("first", j, i), op.setup_start(j, k) >= arrives - (d.horizon + 1) * (1 - op.assigned(j, i))


def _by_start(
    d: PlantData, runs: RunTicks, time: Callable[[ProblemData, int, int, int, int], int]
) -> Iterator[tuple[str, str, str, Expression]]:
    """Each job that may come to a stage and machine in parts, with this time as its start before them decides it."""
    index = d.machine_index
    for (j, k), after in d.onward.items():
        for i in d.options[j, after] if (j, k) in d.in_parts else ():
            terms = (
                min(d.horizon + 1, time(d.data, d.job_index[j], index[h], stint.begin, index[i])) * stint.chosen
                for h in d.options[j, k]
                for stint in runs.stints[h, j]
            )
            yield j, after, i, sum(terms)


def one_setup(d: PlantData, setups: SetupTicks) -> Rows:
    """sum_t y[i,l,d,t] = sum_j x[i,j,l], over j with s[l,i] + g[i,j,l] = d

    A job is prepared for once, for as long as its predecessor asks. Without changeovers the right side is a[l,i].
    """
    for (i, l), by_length in setups.stints.items():
        for length, stints in by_length.items():
            yield (i, l, length), sum(stint.chosen for stint in stints) == setups.is_due(i, l, length)


@part_of("one_setup")
def turn_setup(d: PlantData, setups: SetupTicks, path: turns.Turns) -> Rows:
    """sum_d sum_t y[i,j,d,t] = a[j,i] and sum_i sum_d sum_t d * y[i,j,d,t] = D[j,k]

    In place of `one_setup` where there are turns. A rider's preparation has length 0, and so takes no crew.
    """
    for j, k in setups.visits:
        lengths: Expression = 0
        for i in d.options[j, k]:
            chosen = {length: sum(stint.chosen for stint in stints) for length, stints in setups.stints[i, j].items()}
            lengths += sum(length * is_chosen for length, is_chosen in chosen.items())
            yield ("one", i, j), sum(chosen.values()) == setups.op.assigned(j, i)
        yield ("length", j, k), lengths == path.preparation(j, k)


def setup_times(d: PlantData, op: PlantOperations, setups: SetupTicks) -> Rows:
    """P[j,k] = sum_i sum_d sum_t t * y[i,j,d,t] and S[j,k] >= sum_i sum_d sum_t end[i,d,t] * y[i,j,d,t]

    The preparation begins at the chosen tick, and is over by the start.
    """
    for j, k in setups.visits:
        stints = setups.of(j, k)
        yield ("begin", j, k), op.setup_start(j, k) == sum(stint.begin * stint.chosen for stint in stints)
        yield ("end", j, k), op.start(j, k) >= sum(stint.end * stint.chosen for stint in stints)


@part_of("machine_cliques")
def machine_ticks(d: PlantData, runs: RunTicks, setups: SetupTicks) -> Rows:
    """sum u[i,j,v] + sum y[i,j,d,v] <= 1, over the work that covers tick t

    A machine processes or is prepared for one job at a time, pauses included, and over all its visits.
    """
    for names in d.real_machines:
        stints = [stint for i in names for stint in (*_runs_on(d, runs, i), *_setups_on(d, setups, i))]
        for t, row in _at_most(1, stints):
            yield (names[0], t), row


def crew_ticks(d: PlantData, runs: RunTicks, setups: SetupTicks) -> Rows:
    """sum u[i,j,v] + sum y[i,j,d,v] <= size[c], over the work of crew c that covers tick t

    Each such processing or preparation takes one member. The crew's calendar is in the ends.
    """
    plant = d.plant
    for c, name in enumerate(d.shop.crews):
        if plant.scarce_crews[c]:
            stints = [stint for _, work in _crew_work(d, runs, setups, c) for stint in work]
            for t, row in _at_most(int(plant.crew_size[c]), stints):
                yield (name, t), row


def shift_ticks(d: PlantData, runs: RunTicks, setups: SetupTicks) -> Rows:
    """sum u[i,j,v] + sum y[i,j,d,v] <= members[c,t], over the work of crew c that advances in tick t

    A crew by shift has other numbers at other times, and work that is paused takes nobody.
    """
    for c in d.plant.short_handed_crews:
        advancing: defaultdict[int, list[Variable]] = defaultdict(list)
        for hours, stints in _crew_work(d, runs, setups, c):
            for stint in stints:
                for t in chain.from_iterable(starmap(range, hours.stretches(stint.end, stint.begin))):
                    advancing[t].append(stint.chosen)
        for t, chosen in sorted(advancing.items()):
            yield (list(d.shop.crews)[c], t), sum(chosen) <= d.plant.members(c, t)


def _crew_work(d: PlantData, runs: RunTicks, setups: SetupTicks, c: int) -> Iterator[tuple[OpenTime, list[Stint]]]:
    """By machine, with the hours in which it advances."""
    for i, index in d.machine_index.items():
        if d.plant.run_crew[index] == c:
            yield d.runs_open[i], _runs_on(d, runs, i)
        if d.plant.setup_crew[index] == c:
            yield d.setups_open[i], _setups_on(d, setups, i)


def _runs_on(d: PlantData, runs: RunTicks, i: str) -> list[Stint]:
    return [stint for j in d.jobs_on[i] for stint in runs.stints[i, j]]


def _setups_on(d: PlantData, setups: SetupTicks, i: str) -> list[Stint]:
    return [stint for j in d.jobs_on[i] for stints in setups.stints.get((i, j), {}).values() for stint in stints]


def _at_most(room: int, stints: Iterable[Stint]) -> Iterator[tuple[int, Relation]]:
    """A row for each tick at which one of the stints begins, as only then can there be more of them than before."""
    beginning: defaultdict[int, list[Stint]] = defaultdict(list)
    for stint in stints:
        if stint.end > stint.begin:
            beginning[stint.begin].append(stint)
    covering: list[Stint] = []
    for t in sorted(beginning):
        covering = [stint for stint in covering if stint.end > t] + beginning[t]
        if len(covering) > room:
            yield t, sum(stint.chosen for stint in covering) <= room


@part_of("buffer_steps")
def steps_rise(d: PlantData, buffers: BufferTicks) -> Rows:
    """e[j,k,t] <= e[j,k,t+1] and f[j,k,t] <= f[j,k,t+1]

    What has happened by one tick has happened by the next.
    """
    for (j, k), ticks in buffers.window.items():
        for t, later in pairwise(ticks):
            yield ("left", j, k, t), buffers.has_left(j, k, t) <= buffers.has_left(j, k, later)
            yield ("set out", j, k, t), buffers.has_set_out(j, k, t) <= buffers.has_set_out(j, k, later)


@part_of("buffer_steps")
def step_times(d: PlantData, op: PlantOperations, buffers: BufferTicks) -> Rows:
    """L[j,k] = sum_t (1 - e[j,k,t]) and O[j,k] = sum_t (1 - f[j,k,t])

    A time is the number of ticks by which it has not yet come.
    """
    for (j, k), ticks in buffers.window.items():
        yield ("leave", j, k), op.leave(j, k) == ticks.stop - sum(buffers.has_left(j, k, t) for t in ticks)
        yield ("onward", j, k), op.sets_out(j, k) == ticks.stop - sum(buffers.has_set_out(j, k, t) for t in ticks)


def buffer_ticks(d: PlantData, buffers: BufferTicks) -> Rows:
    """sum_j (e[j,k,t] - f[j,k,t]) <= places[k]

    A job has a place from when it leaves its machine until it sets out for the next.
    """
    for k, places in d.places.items():
        windows = {j: buffers.window[j, k] for j in d.jobs if (j, k) in buffers.window}
        for t in range(d.horizon):
            present = [j for j, ticks in windows.items() if t in ticks]
            if len(present) > places:
                yield (k, t), sum(buffers.has_left(j, k, t) - buffers.has_set_out(j, k, t) for j in present) <= places
