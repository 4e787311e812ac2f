"""Time and memory from the usual size up, each case in a process of its own."""

import resource
import subprocess
import sys
import time

from common import header, parser_for, row

import milp_shop as ms

# Kind, jobs, machines (per stage, where there are five stages), objective
PARTS = {
    "classic": [
        ("line", 500, 20, "makespan"),
        ("line", 5000, 20, "makespan"),
        ("line", 5000, 20, "total_flow_time"),
        ("hybrid", 50, 4, "makespan"),
        ("hybrid", 500, 4, "makespan"),
    ],
    # 30 machines, with shifts, family changeovers, skipped stages and transport
    "plants": [("plant", orders, 6, "makespan + total_tardiness") for orders in (500, 1000, 2000)],
}


def measure(case, seconds, threads):
    kind, jobs, machines, objective = case
    staged = kind != "line"
    shop = ms.generate(kind, jobs, machines, **({"stages": 5} if staged else {}))
    began = time.perf_counter()
    result = ms.solve(shop, objective, time_limit=seconds, threads=threads)
    wall = time.perf_counter() - began
    peak = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)) // 1024
    assert ms.check(shop, result.schedule) == []
    near = next(
        point.time for point in result.history if point.objective and point.objective <= 1.01 * result.objective
    )
    row(f"{kind} {jobs}x{'5x' if staged else ''}{machines}", objective, near, wall, 100 * result.gap, peak)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--part", choices=PARTS, help="default: both")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--case", type=int, help="run only this case, counted from 0, in this process")
    arguments = parser.parse_args()
    cases = PARTS[arguments.part] if arguments.part else [case for part in PARTS.values() for case in part]
    if arguments.case is not None:
        measure(cases[arguments.case], arguments.seconds, arguments.threads)
    else:
        header("shop", "objective", "seconds to within 1% of the final value", "seconds in all", "gap %", "peak MB")
        for number in range(len(cases)):
            subprocess.run([sys.executable, *sys.argv, "--case", str(number)], check=True)
