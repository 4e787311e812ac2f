"""Transport that depends on the machines. The time is sum_h sum_i transport[h,i] * m[j,h,i], which needs no big-M."""

from milp_shop.formulations.family import Rows, part_of
from milp_shop.formulations.plant.data import PlantData
from milp_shop.formulations.plant.times import PlantOperations


@part_of("transport_paths")
def path_from(d: PlantData, op: PlantOperations) -> Rows:
    """sum_i m[j,h,i] = a[j,h]

    A job takes one path away from the machine that it is on. A pair of machines without a path has no m.
    """
    for (j, k), paths in op.path_choices.items():
        for h in d.options[j, k]:
            yield ("from", j, h), sum(op.moves(j, h, i) for origin, i in paths if origin == h) == op.assigned(j, h)


@part_of("transport_paths")
def path_to(d: PlantData, op: PlantOperations) -> Rows:
    """sum_h m[j,h,i] = a[j,i]

    That path leads to its next machine.
    """
    for (j, k), paths in op.path_choices.items():
        for i in d.options[j, d.onward[j, k]]:
            yield ("to", j, i), sum(op.moves(j, h, i) for h, target in paths if target == i) == op.assigned(j, i)
