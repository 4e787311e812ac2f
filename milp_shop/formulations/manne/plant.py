"""Manne's model of a plant: the shared rows of plant/, and an order for each pair of jobs."""

from functools import partial

from milp_shop.formulations.family import Rows, part_of
from milp_shop.formulations.group import Model
from milp_shop.formulations.manne import extensions, strong
from milp_shop.formulations.manne.compose import add_queues
from milp_shop.formulations.manne.variables import Orders
from milp_shop.formulations.miller.plant import add_plant_paths, open_back_to_back, preparation
from milp_shop.formulations.plant.compose import PlantFormulation, add_durations, setup_alone, with_routes
from milp_shop.formulations.plant.data import PlantData
from milp_shop.formulations.plant.times import PlantOperations
from milp_shop.formulations.shared.ranks import Ranks, needs_ranks


def compose_manne_plant(model: Model, d: PlantData) -> PlantFormulation:
    f, op = with_routes(model, d)
    orders = add_plant_orders(f, op)
    if d.needs_predecessors:
        # An order does not tell neighbours, and in a plant the preparation must have its true length.
        paths = add_plant_paths(f)
        f.add(extensions.paths_follow_order, orders, paths)
        working = add_durations(f, op, partial(preparation, d, paths))
        f.add(open_back_to_back, paths, working)
    else:
        add_durations(f, op, partial(setup_alone, op))
    if d.strong:
        add_queues(f, orders)
    return f


def add_plant_orders(f: PlantFormulation, op: PlantOperations) -> Orders:
    """The pairs, and the rows that make them an order in time. Sousa-Wolsey's model borrows them."""
    orders = f.use(Orders(f.model, f.data))
    f.add(pair_handover, op, orders)
    if f.data.settings.fixings:
        f.add(strong.ruled_out_orders, op, orders)
    if needs_ranks(f.data):
        f.add(extensions.pair_ranks, orders, f.use(Ranks(f.model, f.data)))
    f.sequencing = orders
    return orders


@part_of("no_overlap")
def pair_handover(d: PlantData, op: PlantOperations, orders: Orders) -> Rows:
    """P[l,k] >= L[j,k] - M * (3 - b[k,j,l] - a[j,i] - a[l,i])

    If both jobs are on machine i and j goes first, l's preparation begins after j has left.
    """
    for i, k in d.stage_of.items():
        leave = {j: op.leave(j, k) for j in d.jobs_on[i]}
        for j, l in d.pairs(i):
            switched_off = 3 - orders.before(k, j, l) - op.assigned(j, i) - op.assigned(l, i)
            yield (i, j, l), op.setup_start(l, k) >= leave[j] - d.overrun(k, j, l) * switched_off
