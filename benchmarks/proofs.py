"""What `auto` proves, on two threads.

python benchmarks/proofs.py [lines] [hybrid]
"""

from statistics import mean

from common import TAILLARD, header, hybrid_class, parse_with_parts, parser_for, row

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


PARTS = {part.__name__: part for part in (lines, hybrid)}
for name in parse_with_parts(parser_for(__doc__), PARTS).parts:
    PARTS[name]()
