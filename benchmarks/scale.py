"""Time and memory from the usual size up, each case in a process of its own; and how well time limits are kept."""

import resource
import subprocess
import sys
import time
import warnings
from functools import partial

from common import FULL_RULES, header, parser_for, row

import milp_shop as ms

BASIC_RULES = {"crews": 1, "buffers": 1, "waits": 1, "precedences": 1}
RULES = {rule.replace("_", " "): {rule: 1} for rule in FULL_RULES} | {
    "all five": FULL_RULES,
    "all five, crews, buffers, waits and precedences": FULL_RULES | BASIC_RULES,
}

# Kind, jobs, machines (per stage, where there are five stages), objective, and perhaps a key of RULES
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
    "full": [("plant", 2000, 6, "makespan + total_tardiness", rules) for rules in RULES],
}


def keep_limits(seconds, threads):
    """Each call as a multiple of its limit. Kernels are loaded beforehand, on a smaller shop of the same kind."""

    def timed(name, call, make_shop, jobs):
        call(make_shop(100), 1)
        shop = make_shop(jobs)
        runtime = call(shop, seconds)
        row(name, jobs, runtime, runtime / seconds)

    def solving(objective):
        return lambda shop, limit: ms.solve(shop, objective, time_limit=limit, threads=threads).runtime

    def replanning(shop, limit):
        plan = ms.solve(shop, "total_tardiness", time_limit=limit, threads=threads)
        down = {shop.stages[0].machines[0]: (5000, 6000)}
        return ms.replan(shop, plan, now=5000, down=down, time_limit=limit, threads=threads).runtime

    def refused(method, kind, shop):
        began = time.perf_counter()
        try:
            ms.solve(shop, method=method, time_limit=seconds, threads=threads)
        except ms.UnsupportedError:
            runtime = time.perf_counter() - began
            row(f"refusing {method}, {kind}", len(shop.jobs), runtime, runtime / seconds)
        else:
            sys.exit(f"{method} did not refuse the {kind}")

    def plant(jobs, **rules):
        return ms.generate("plant", jobs, 4, seed=1, **rules)

    def line(jobs, flow="buffered"):
        return ms.generate("line", jobs, 20, seed=1).replace(flow=flow)

    warnings.simplefilter("ignore", ms.ShopWarning)
    header("call", "jobs", "seconds", "times the limit")
    timed("auto, plant", solving("total_tardiness"), plant, 20_000)
    timed("auto, plant with all rules", solving("makespan"), partial(plant, **BASIC_RULES), 20_000)
    timed("auto, no-wait line", solving("makespan"), partial(line, flow="no-wait"), 5000)
    timed("auto, no-wait line, flow time", solving("total_flow_time"), partial(line, flow="no-wait"), 5000)
    timed("replan, plant", replanning, plant, 2000)
    timed("replan, plant with all rules", replanning, partial(plant, **BASIC_RULES), 2000)
    refused("arc-time", "line, with importing Pyomo", line(500))
    refused("arc-time", "line", line(2000))
    refused("manne", "hybrid shop", ms.generate("hybrid", 500, 5, seed=1))


def measure(kind, jobs, machines, objective, rules=None, *, seconds, threads):
    staged = kind != "line"
    shop = ms.generate(kind, jobs, machines, **({"stages": 5} if staged else {}), **RULES.get(rules, {}))
    began = time.perf_counter()
    result = ms.solve(shop, objective, time_limit=seconds, threads=threads)
    wall = time.perf_counter() - began
    peak = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)) // 1024
    assert ms.check(shop, result.schedule) == []
    near = next(
        point.time for point in result.history if point.objective and point.objective <= 1.01 * result.objective
    )
    name = f"{kind} {jobs}x{'5x' if staged else ''}{machines}"
    row(f"{name}, {rules}" if rules else name, objective, near, wall, 100 * result.gap, peak)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--part", choices=PARTS, help="default: all")
    parser.add_argument("--limits", action="store_true", help="time the largest calls against their limit instead")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--case", type=int, help="run only this case, counted from 0, in this process")
    arguments = parser.parse_args()
    cases = PARTS[arguments.part] if arguments.part else [case for part in PARTS.values() for case in part]
    if arguments.limits:
        keep_limits(arguments.seconds, arguments.threads)
    elif arguments.case is not None:
        measure(*cases[arguments.case], seconds=arguments.seconds, threads=arguments.threads)
    else:
        header("shop", "objective", "seconds to within 1% of the final value", "seconds in all", "gap %", "peak MB")
        for number in range(len(cases)):
            subprocess.run([sys.executable, *sys.argv, "--case", str(number)], check=True)
