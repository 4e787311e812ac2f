"""Time and memory at the usual size and at ten times that, each in a process of its own."""

import resource
import subprocess
import sys
import time

from common import header, row

import milp_shop as ms

CASES = [
    ("line", 500, 20, "makespan"),
    ("line", 5000, 20, "makespan"),
    ("line", 5000, 20, "total_flow_time"),
    ("hybrid", 50, 4, "makespan"),
    ("hybrid", 500, 4, "makespan"),
]

if len(sys.argv) == 1:
    header("shop", "objective", "seconds to within 1% of the final value", "seconds in all", "gap %", "peak MB")
    for number in range(len(CASES)):
        subprocess.run([sys.executable, __file__, str(number)], check=True)
else:
    kind, jobs, machines, objective = CASES[int(sys.argv[1])]
    shop = ms.generate(kind, jobs, machines, **({"stages": 5} if kind == "hybrid" else {}))
    began = time.perf_counter()
    result = ms.solve(shop, objective, time_limit=10, threads=2)
    seconds = time.perf_counter() - began
    near = next(
        point.time for point in result.history if point.objective and point.objective <= 1.01 * result.objective
    )
    peak = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)) // 1024
    row(f"{kind} {jobs}x{'5x' * (kind == 'hybrid')}{machines}", objective, near, seconds, 100 * result.gap, peak)
