"""What `auto` proves, on two threads.

python benchmarks/proofs.py [lines] [hybrid] [choices]
"""

import sys
from statistics import mean

from common import TAILLARD, header, hybrid_class, row

import milp_shop as ms


def report(label, results, *more):
    proved = sum(result.status == "optimal" for result in results)
    row(
        label,
        f"{proved} of {len(results)}",
        mean(100 * r.gap for r in results),
        mean(r.runtime for r in results),
        *more,
    )


def lines():
    header("makespan, 10 s", "proved", "mean gap %", "mean seconds")
    five_machines = [shop for shop in map(ms.read, TAILLARD[:90]) if len(shop.stages) == 5]
    no_wait = [ms.read(name, flow="no-wait") for name in TAILLARD[:90]]
    for label, shops in (("Taillard, 5 machines", five_machines), ("Taillard, no-wait, up to 100 jobs", no_wait)):
        results = [ms.solve(shop, threads=2) for shop in shops]
        assert all(result.lower_bound <= ms.best_known(result.instance) for result in results)
        report(label, results)


def hybrid():
    header("hybrid makespan, 10 s", "proved", "mean gap %", "mean seconds", "proved in 60 s")
    for jobs in (4, 8, 12, 16, 20):
        for machines in (2, 3):
            results = [ms.solve(shop, threads=2) for shop in hybrid_class(jobs, machines)]
            longer = (r if r.status == "optimal" else ms.solve(r.instance, threads=2, time_limit=60) for r in results)
            report(f"{jobs}x{machines}", results, sum(r.status == "optimal" for r in longer) if jobs == 12 else "")


def choices():
    """The measurements behind auto's choice of model: proven gap and time, warm, on one thread."""
    models = [("cp", None), ("manne", "cpsat"), ("miller", "highs"), ("wagner", "highs")]
    header("shop", "objective", *(" on ".join(filter(None, model)) for model in models))
    for shop, objective in (
        (ms.generate("line", 20, 5).replace(flow="blocking"), "makespan"),
        (ms.generate("line", 15, 5, due_dates=1), "total_tardiness"),
        (ms.generate("hybrid", 8, 2), "total_flow_time"),
        (ms.generate("hybrid", 8, 3), "total_tardiness"),
        (ms.generate("hybrid", 16, 2), "total_tardiness"),
        (ms.generate("hybrid", 30, 2), "makespan"),
        (ms.generate("parallel", 12, 2, stages=3), "total_flow_time"),
    ):
        start = ms.solve(shop, objective, method="search", time_limit=0.5)
        results = (
            ms.solve(shop, objective, method=m, solver=s, warm_start=start, time_limit=3, threads=1) for m, s in models
        )
        row(f"{shop.name} {shop.flow}", objective, *(f"{r.gap:.1%}, {r.runtime:.1f} s" for r in results))


for part in (lines, hybrid, choices):
    if part.__name__ in sys.argv or len(sys.argv) == 1:
        part()
