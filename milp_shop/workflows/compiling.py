"""Filling the kernel cache before it is needed, by solving a shop of each common kind."""

from collections.abc import Iterator
from pathlib import Path

from milp_shop.instances.generators import generate
from milp_shop.methods.solve import evaluate, solve
from milp_shop.problem.errors import InputError
from milp_shop.problem.instance import Instance
from milp_shop.support.compiled import kernel_cache, workers
from milp_shop.workflows.replanning.replan import replan
from milp_shop.workflows.week.risk.sampling import risk

_SECONDS = 3  # for each shop: enough to reach the search's later phases and the provers


def _samples() -> Iterator[tuple[Instance, str]]:
    line = generate("line", 50, 10, due_dates=1)
    for shop in (generate("line", 8, 5), line, generate("line", 100, 20), generate("line", 500, 20)):
        yield shop, "makespan"
    for shop in (line, generate("line", 15, 5, due_dates=1), generate("hybrid", 20, 2), generate("plant", 60, 2)):
        yield shop, "total_flow_time"
        yield shop, "total_tardiness"
    yield line.with_factories(2), "makespan"
    yield line.with_factories(2), "total_flow_time"
    for flow in ("blocking", "no-wait", "no-idle"):
        yield line.replace(flow=flow), "makespan"
    for shop in (
        line.replace(permutation=False),
        generate("line", 50, 10, max_changeover=50),
        generate("parallel", 40, 3),
        generate("hybrid", 20, 2),
        generate("hybrid", 60, 3),
        generate("hybrid", 60, 3).replace(flow="no-wait"),
        generate("plant", 20, 2, crews=1),
    ):
        yield shop, "makespan"


def compile_kernels() -> Path:
    """Gives the folder that holds them."""
    folder = kernel_cache.writable_folder()
    if folder is None:
        raise InputError("the cache folder cannot be written; set NUMBA_CACHE_DIR to one that can")
    for shop, objective in _samples():
        if solve(shop, objective, time_limit=_SECONDS, threads=2).interrupted:
            raise KeyboardInterrupt
    for crews in (0, 1):
        plant = generate("plant", 20, 2, crews=crews)
        if replan(plant, evaluate(plant), now=1, method="search", iterations=10, threads=1).interrupted:
            raise KeyboardInterrupt
    plant = generate("plant", 5, 2)
    risk(plant, evaluate(plant), draws=1)
    workers.finish_orders()
    return folder
