"""The CPU time of equal work in this checkout, over that in another, such as one of an earlier release.

Each checkout does the work in a process of its own, through the public interface. Both run at once on one core, so
whatever else slows the machine slows them alike. The time of a solver's child process is left out. Where the outcomes
differ, the work may differ too. Name this checkout as the other one to see the noise.
"""

import gc
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import reading_speed
from common import header, parse_with_parts, parser_for, row

import milp_shop as ms

ROOT = Path(__file__).resolve().parents[1]
FLOW_TIME, TARDINESS = "total_flow_time", "total_tardiness"


def line(jobs, machines, flow="buffered", permutation=True, **options):
    return lambda: ms.generate("line", jobs, machines, **options).replace(flow=flow, permutation=permutation)


def shop_of(*arguments, **options):
    return partial(ms.generate, *arguments, **options)


# A case prepares its work, in a scratch folder, and returns it as a function that returns the outcome.


def solving(make_shop, objective="makespan", **options):
    def solve(shop):
        result = ms.solve(shop, objective, threads=1, seed=7, **options)
        return result.objective, result.lower_bound

    return lambda _: partial(solve, make_shop())


def building(make_shop, formulation, objective="makespan"):
    return lambda _: partial(
        lambda shop: ms.build_model(shop, formulation, objective).model.nconstraints(), make_shop()
    )


def reading(kind, jobs=10_000):
    def prepare(folder):
        reading_speed.write(kind, path := folder / kind, jobs)
        return lambda: len(ms.read(path).jobs)

    return prepare


def reading_back(make_shop, file_name):
    def prepare(folder):
        ms.write(make_shop(), folder / file_name)
        return lambda: len(ms.read(folder / file_name).jobs)

    return prepare


searching = partial(solving, method="search", iterations=100)
proving = partial(solving, iterations=5, time_limit=60)  # These end in a proof, long before the limit.
handing_over = partial(solving, solver="highs", solver_options={"time_limit": 0.0}, warm_start=False)

PARTS = {
    "lines": {
        "makespan": searching(line(50, 20)),
        "makespan, 100x20": searching(line(100, 20)),
        "changeovers": searching(line(50, 10, max_changeover=50)),
        "flow time": searching(line(50, 10), FLOW_TIME),
        "tardiness": searching(line(50, 10, due_dates=1), TARDINESS),
        "tardy jobs": searching(line(40, 5, due_dates=1), "tardy_jobs + 0.01*makespan"),
        "releases": searching(shop_of("release", 30, 5), "0.5*span + 0.5*mean_flow_time"),
        "blocking": searching(line(50, 10, "blocking")),
        "blocking, flow time": searching(line(50, 10, "blocking"), FLOW_TIME),
        "no-wait": searching(line(100, 10, "no-wait")),
        "no-wait, flow time": searching(line(60, 10, "no-wait"), FLOW_TIME),
        "no-idle": searching(line(50, 10, "no-idle")),
        "non-permutation": searching(line(20, 15, permutation=False)),
        "non-permutation, flow time": searching(line(12, 8, permutation=False), FLOW_TIME),
    },
    "hybrids": {
        "identical machines": searching(shop_of("parallel", 40, 3)),
        "makespan": searching(shop_of("hybrid", 20, 3)),
        "tardiness": searching(shop_of("hybrid", 20, 2), TARDINESS),
        "flow time, 120 jobs": searching(shop_of("hybrid", 120, 3), FLOW_TIME),
    },
    "plants": {
        "tardiness": searching(shop_of("plant", 30, 2), TARDINESS),
        "tardiness, 150 jobs": searching(shop_of("plant", 150, 3), TARDINESS),
        "crews and buffers": searching(shop_of("plant", 20, 2, crews=1, buffers=1)),
    },
    "heuristics": {
        "neh": solving(line(500, 20), method="neh"),
        "pf-neh-ls": solving(line(200, 20, "blocking"), method="pf-neh-ls"),
        "pf-neh-ls, flow time": solving(line(100, 20, "blocking"), FLOW_TIME, method="pf-neh-ls"),
        "c2-sn": solving(line(130, 20, "no-wait"), FLOW_TIME, method="c2-sn"),
        "ils4": solving(shop_of("hybrid", 20, 3), method="ils4"),
    },
    "proofs": {
        "enumeration": proving(line(10, 10), FLOW_TIME),
        "two-way tree search": proving(line(20, 12)),
        "position paths": proving(line(18, 5), FLOW_TIME),
        "stage tree search": proving(shop_of("hybrid", 10, 2)),
        "machine paths": proving(shop_of("hybrid", 9, 2), TARDINESS),
        "cp tour": proving(line(40, 10, "no-wait")),
    },
    "models": {
        "build manne": building(shop_of("hybrid", 20, 3), "manne"),
        "build miller": building(shop_of("hybrid", 20, 3), "miller", TARDINESS),
        "build wagner": building(line(20, 10), "wagner"),
        "build sousa-wolsey": building(line(5, 3), "sousa-wolsey", FLOW_TIME),
        "build manne, plant": building(shop_of("plant", 12, 2), "manne"),
        "hand over wagner": handing_over(line(50, 20), method="wagner"),
        "hand over manne": handing_over(shop_of("hybrid", 20, 3), method="manne"),
    },
    "files": {
        **{kind: reading(kind) for kind in ("csv", "decimal-csv", "matrix", "xlsx")},
        "json, plant": reading_back(shop_of("plant", 1000, 3), "plant.json"),
        "xlsx, plant": reading_back(shop_of("plant", 300, 3), "plant.xlsx"),
    },
}


def serve():
    """For each case named on the input, the CPU seconds of one more run and its outcome."""
    warnings.simplefilter("ignore", ms.ShopWarning)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    prepared = {}
    with tempfile.TemporaryDirectory() as folder:
        for request in sys.stdin:
            if request not in prepared:
                part, name = request.strip().split(" ", 1)
                prepared = {request: PARTS[part][name](Path(folder))}
            gc.collect()
            began = time.process_time()
            outcome = prepared[request]()
            print(time.process_time() - began, outcome, flush=True)


def start_worker(checkout):
    command = [sys.executable, "-c", f"import {Path(__file__).stem} as script; script.serve()"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (checkout, ROOT / "benchmarks")))}
    return subprocess.Popen(
        command, cwd=checkout, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def run_at_once(workers, request):
    """Each worker's seconds, and whether their outcomes are the same."""
    for worker in workers:
        print(request, file=worker.stdin, flush=True)
    answers = [worker.stdout.readline().split(" ", 1) for worker in workers]
    if [""] in answers:
        sys.exit(f"a checkout failed at {request!r}")
    return [float(seconds) for seconds, _ in answers], len({outcome for _, outcome in answers}) == 1


def compare(workers, part, name, repeats):
    _, is_same = run_at_once(workers, f"{part} {name}")  # Not timed, as it imports modules and loads kernels.
    runs = [run_at_once(workers, f"{part} {name}")[0] for _ in range(repeats)]
    ratios = [ours / theirs for ours, theirs in runs]
    seconds = statistics.median(ours for ours, _ in runs)
    row(name, seconds, statistics.median(ratios), min(ratios), max(ratios), "same" if is_same else "differs")


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", default="", help="only the rows that contain this text")
    options = parse_with_parts(parser, PARTS)
    if not (options.checkout / "milp_shop").is_dir():
        parser.error(f"{options.checkout} has no folder milp_shop")
    with ExitStack() as stack:
        both = [stack.enter_context(start_worker(checkout)) for checkout in (ROOT, options.checkout.resolve())]
        for chosen in options.parts:
            header(chosen, "CPU seconds here", "median ratio", "least", "greatest", "outcome")
            for case in PARTS[chosen]:
                if options.only in case:
                    compare(both, chosen, case, options.repeats)
