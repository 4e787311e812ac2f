"""`auto` beside PyJobShop, with the same time and threads. Needs `pip install pyjobshop`.

Its schedules go through our checker, to show that both solve the same problem.
"""

from itertools import pairwise, permutations

from common import header, parser_for, row
from pyjobshop import Model
from pyjobshop_plants import RULES, plant, solve_plant

import milp_shop as ms

WEIGHTS = {
    "makespan": "weight_makespan",
    "total_flow_time": "weight_total_flow_time",
    "total_tardiness": "weight_total_tardiness",
}


def pyjobshop_result(shop, objective, seconds, threads):
    model = Model()
    machines = {name: model.add_machine(no_idle=shop.flow == "no-idle") for name in shop.machines}
    tasks, modes = [], []
    for job in shop.jobs:
        owner = model.add_job(due_date=job.due)
        last = len(shop.stages) - 1
        route = [model.add_task(owner, allow_idle=shop.flow == "blocking" and k < last) for k in range(last + 1)]
        for task, stage in zip(route, shop.stages):
            for name in stage.machines:
                model.add_mode(task, machines[name], job.processing[name])
                modes.append((job, stage.name, name))
        for done, task in pairwise(route):
            (model.add_end_at_start if shop.flow in ("blocking", "no-wait") else model.add_end_before_start)(done, task)
        tasks.append(route)
    for k, stage in enumerate(shop.stages):
        for name in set(stage.machines) & shop.changeovers.keys():
            for a, b in permutations(range(len(tasks)), 2):
                model.add_setup_time(machines[name], tasks[a][k], tasks[b][k], int(shop.changeovers[name][a, b]))
    # Blocking and no-wait keep one job order by themselves, and the model is lighter without saying so.
    for k in range(len(shop.stages) - 1) if shop.is_line and shop.flow in ("buffered", "no-idle") else ():
        first, second = (machines[name] for name in shop.machines[k : k + 2])
        model.add_same_sequence(first, second, [route[k] for route in tasks], [route[k + 1] for route in tasks])
    model.set_objective(**{WEIGHTS[objective]: 1})
    result = model.solve(time_limit=seconds, num_workers=threads, display=False)
    if not result.best.tasks:
        return None, round(result.lower_bound)
    placed = sorted(((task.start, *modes[task.mode]) for task in result.best.tasks), key=lambda item: item[0])
    schedule = ms.Schedule(
        [ms.Operation(job.name, stage, name, start, start + job.processing[name]) for start, job, stage, name in placed]
    )
    assert ms.check(shop, schedule) == []
    return round(result.objective), round(result.lower_bound)


def compare(labels, shop, objective, rival, options):
    ours = ms.solve(shop, objective, time_limit=options.seconds, threads=options.threads)
    value, bound = rival(shop, objective, options.seconds, options.threads)
    assert value is None or ours.lower_bound <= value
    cells = (ours.objective, ours.lower_bound, value, bound)
    row(*labels, objective, *("none" if cell is None else cell for cell in cells))


def classic(options):
    line = ms.generate("line", 20, 10, due_dates=1)
    shops = [line.replace(flow=flow) for flow in ("buffered", "blocking", "no-wait", "no-idle")]
    shops += [ms.generate("hybrid", 20, 2), ms.generate("hybrid", 12, 2).replace(flow="blocking")]
    cases = [(shop, objective) for shop in shops for objective in WEIGHTS]
    cases += [
        (ms.read("ta041"), "makespan"),
        *((ms.generate("parallel", 30, 3), objective) for objective in list(WEIGHTS)[:2]),
    ]
    header("shop", "flow", "objective", "auto", "its bound", "PyJobShop", "its bound")
    for shop, objective in cases:
        compare([shop.name, shop.flow], shop, objective, pyjobshop_result, options)


def plants(options):
    header("jobs", "rules", "objective", "auto", "its bound", "PyJobShop", "its bound")
    for jobs in options.jobs:
        for label, rules in [*((rule, [rule]) for rule in RULES), ("all five", RULES)]:
            compare([jobs, label], *plant(jobs, rules), solve_plant, options)


PARTS = {"classic": classic, "plants": plants}

if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("seconds", nargs="?", type=float, default=5)
    parser.add_argument("--part", choices=PARTS, help="default: both")
    parser.add_argument("--jobs", nargs="+", type=int, default=[20, 100], help="the sizes of the plants")
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    for part in [arguments.part] if arguments.part else PARTS:
        PARTS[part](arguments)
