"""Taillard's (1993) 120 instances, generated from their seeds, and their best-known values.

The values are for display and for measuring; no method reads them. docs/benchmarks.md credits their sources.
"""

import csv
from functools import cache
from importlib.resources import files

import numpy as np

from milp_shop.problem.fields import has_plant_keys
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import parse_objective
from milp_shop.support.arrays import Array

_COLUMNS = {
    ("buffered", "makespan"): "makespan",
    ("buffered", "total_flow_time"): "flow_time",
    ("blocking", "makespan"): "blocking_makespan",
    ("no-wait", "makespan"): "no_wait_makespan",
}


@cache
def catalogue() -> dict[str, dict[str, int]]:
    rows = csv.DictReader(files(__package__).joinpath("data/taillard.csv").read_text().splitlines())
    return {row["name"]: {key: int(value) for key, value in row.items() if key != "name" and value} for row in rows}


def _times(name: str) -> Array:
    entry = catalogue()[name]
    seed = entry["seed"]
    modulus = 2**31 - 1
    times = []
    for _ in range(entry["jobs"] * entry["machines"]):
        seed = seed * 16807 % modulus
        times.append(1 + 99 * seed // modulus)
    return np.reshape(times, (entry["machines"], entry["jobs"])).T


def taillard(name: str) -> Instance:
    return Instance.from_matrix(_times(name), name=name)


def best_known(instance: Instance, objective: str = "makespan") -> int | None:
    """The best published value for one of Taillard's instances. docs/benchmarks.md credits the sources.

    Args:
        instance: One of `ta001` to `ta120`, unchanged but for its flow rule.
        objective: One measure.

    Returns:
        The value; None for any other shop, or where we have no record.

    Raises:
        InputError: The objective cannot be read.

    Example:
        >>> ms.best_known(ms.read("ta001"))
        1278
    """
    (measure, coefficient), *others = parse_objective(objective).items()
    column = _COLUMNS.get((instance.flow, measure))
    data = instance._data
    if instance.name not in catalogue() or column is None or others or coefficient != 1:
        return None
    extras = data.has_changeovers or data.setup.any() or data.release.any() or (data.weight != 1).any()
    whole = data.scale == data.weight_scale == 1
    unchanged = (
        instance.is_line
        and whole
        and not extras
        and not has_plant_keys(instance)
        and np.array_equal(data.processing, _times(instance.name))
    )
    return catalogue()[instance.name].get(column) if unchanged else None
