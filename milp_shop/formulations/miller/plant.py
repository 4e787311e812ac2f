"""Miller's model of a plant: the shared rows of plant/, and a path through each machine's jobs.

The arcs tell each job's direct predecessor, and so its preparation. The other models borrow them for that.
"""

from functools import partial
from itertools import permutations

from milp_shop.formulations.family import Expression, Rows, part_of
from milp_shop.formulations.group import Model
from milp_shop.formulations.miller import extensions, strong
from milp_shop.formulations.miller.compose import add_path_flow
from milp_shop.formulations.miller.variables import DUMMY, Paths
from milp_shop.formulations.plant.compose import PlantFormulation, add_durations, with_routes
from milp_shop.formulations.plant.data import PlantData
from milp_shop.formulations.plant.times import PlantOperations
from milp_shop.formulations.plant.working_time import Reading, WorkingTime
from milp_shop.formulations.shared.ranks import Ranks, needs_ranks


def compose_miller_plant(model: Model, d: PlantData) -> PlantFormulation:
    f, op = with_routes(model, d)
    paths = add_plant_paths(f)
    add_path_order(f, op, paths)
    working = add_durations(f, op, partial(preparation, d, paths))
    f.add(open_back_to_back, paths, working)
    if d.strong:
        f.add(strong.no_two_cycles, op, paths)
        f.add(strong.after_predecessor, op, paths)
    return f


def add_plant_paths(f: PlantFormulation) -> Paths:
    paths = add_path_flow(f)
    f.add(forbidden_arcs, paths)
    if f.data.strong:
        f.add(strong.some_first, f.operations, paths)
    return paths


def add_path_order(f: PlantFormulation, op: PlantOperations, paths: Paths) -> None:
    """The rows that make the arcs an order in time."""
    f.add(path_handover, op, paths)
    if needs_ranks(f.data):
        f.add(extensions.path_ranks, paths, f.use(Ranks(f.model, f.data)))


def preparations(d: PlantData, paths: Paths, i: str, l: str) -> dict[str, int]:
    """The length of l's preparation on machine i after each other job, and after the dummy."""
    return {j: d.s[l, i] + (d.first_changeover(i, l) if j == DUMMY else d.g(i, j, l)) for j in paths.nodes(i) if j != l}


def preparation(d: PlantData, paths: Paths, l: str, k: str) -> Expression:
    """D[l,k] = sum_i sum_j (s[l,i] + g[i,j,l]) * x[i,j,l], where g[i,0,l] is from the machine's state."""
    lengths = ((i, j, length) for i in d.options[l, k] for j, length in preparations(d, paths, i, l).items())
    return sum(length * paths.follows(i, j, l) for i, j, length in lengths if length)


@part_of("path_timing")
def path_handover(d: PlantData, op: PlantOperations, paths: Paths) -> Rows:
    """P[l,k] >= L[j,k] - M * (1 - sum_i x[i,j,l])

    A job's preparation begins after its predecessor has left the machine.
    """
    for k in d.stages:
        leave = {j: op.leave(j, k) for j in d.jobs if d.options[j, k]}
        for j, l in permutations(leave, 2):
            if shared := [i for i in d.options[j, k] if i in d.options[l, k]]:
                apart = 1 - sum(paths.follows(i, j, l) for i in shared)
                yield (k, j, l), op.setup_start(l, k) >= leave[j] - d.overrun(k, j, l) * apart


def forbidden_arcs(d: PlantData, paths: Paths) -> Rows:
    """sum_j x[i,j,l] = 0, over j that l may not follow

    The dummy stands for the machine's state.
    """
    for i, jobs in d.jobs_on.items():
        for l in jobs:
            if barred := [j for j in paths.nodes(i) if j != l and d.is_forbidden(i, None if j == DUMMY else j, l)]:
                yield (i, l), sum(paths.follows(i, j, l) for j in barred) == 0


def open_back_to_back(d: PlantData, paths: Paths, working: WorkingTime) -> Rows:
    """W(S[l,k]) - W(C[j,k]) <= g[i,j,l] + s[l,i] + H * (1 - x[i,j,l])

    Between two jobs, a no-idle machine is open only for the preparation. Here W is that of the machine alone.
    """
    for i in d.no_idle_machines:
        k = d.stage_of[i]
        started = {j: working.open_before(Reading("machine", "start", j, k)) for j in d.jobs_on[i]}
        ended = {j: working.open_before(Reading("machine", "end", j, k)) for j in d.jobs_on[i]}
        for j, l in d.pairs(i):
            yield (i, j, l), started[l] - ended[j] <= d.gap(i, j, l) + d.horizon * (1 - paths.follows(i, j, l))
