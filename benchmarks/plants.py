"""The plant search over several seeds, with `auto`, by default under makespan + total tardiness.

    python benchmarks/plants.py [--seeds 5] [--seconds 10] [--threads 2] [--cp] [part ...] [--file PLANT ...]

`factories` are the files in data/, `generated` are plants with and without a single bottleneck, `rules` have crews,
buffers or waits, `deadlines` have those of a good plan or of a plain one, and `full` have each rule of milp-shop/3, and
all five. `--cp` adds what the CP-SAT model reaches alone in the same time: from nothing, and from a plain plan.
"""

import statistics
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from common import FULL_RULES, header, parse_with_parts, parser_for, row

import milp_shop as ms

DATA = Path(__file__).parent / "data"
OBJECTIVE = "makespan + total_tardiness"
Shops = Iterator[tuple[str, ms.Instance]]
"""Generated ones have seeds from 0. Tuning used seeds from 1000."""


def family_shop(jobs: int, seed: int) -> ms.Instance:
    """Six stages of five unlike machines, always open, with changeovers between eight families."""
    rng, families = np.random.default_rng(seed), [f"F{f}" for f in range(8)]
    route = [ms.Stage(f"S{k}", [f"S{k}M{i}" for i in range(5)]) for k in range(6)]
    machines = [machine for stage in route for machine in stage.machines]
    times = np.rint(rng.integers(10, 101, (jobs, 6, 1)) / rng.uniform(0.7, 1.3, (jobs, 6, 5))).astype(int)
    due = np.rint(times.mean(axis=2).sum(axis=1) + rng.uniform(0, 10.4 * jobs, jobs))
    orders = [
        ms.Job(f"J{j}", dict(zip(machines, times[j].ravel().tolist())), due=due[j], family=families[rng.integers(8)])
        for j in range(jobs)
    ]
    changeovers = {
        stage.name: {a: {b: int(rng.integers(10, 41)) for b in families if b != a} for a in families} for stage in route
    }
    return ms.Instance(route, orders, permutation=False, family_changeovers=changeovers)


def bottleneck_plant(jobs: int, seed: int) -> ms.Instance:
    """Two shifts, orders of very unlike sizes, and one machine that has 5 to 30% more work than time."""
    rng, families = np.random.default_rng(seed), [f"F{f}" for f in range(4)]
    count = int(rng.integers(5, 8))
    neck = int(rng.integers(1, count - 1))
    widths = [1 if k == neck else int(rng.integers(1, 3)) for k in range(count)]
    route = [ms.Stage(f"S{k}", [f"S{k}M{i}" for i in range(width)]) for k, width in enumerate(widths)]
    visits = rng.random((8, count)) < 0.7  # [product, stage]
    visits[:, [0, -1]] = True
    visits[:, neck] = np.arange(8) % 2
    product = rng.integers(0, 8, jobs)
    work = (visits * rng.uniform(0.6, 1.4, visits.shape))[product] * rng.lognormal(0, 0.7, (jobs, 1))
    load = rng.uniform(0.45, 0.8, count) * widths
    load[neck] = rng.uniform(1.05, 1.3)
    open_minutes = 45 * jobs
    work *= open_minutes * load / work.sum(axis=0)
    pace = {machine: rng.uniform(0.8, 1.25) for stage in route for machine in stage.machines}

    def morning(working_day: int) -> int:
        return 1440 * (working_day // 5 * 7 + working_day % 5)

    orders = []
    for j in range(jobs):
        due_day = int(rng.integers(1, max(2, open_minutes // 960) + 1))
        stages = list(zip(route, work[j]))
        orders.append(
            ms.Job(
                f"O{j}",
                {name: 5 + round(time * pace[name]) for stage, time in stages if time for name in stage.machines},
                release=morning(max(0, due_day - int(rng.integers(2, 8)))),
                due=morning(due_day) + 660,
                weight=int(rng.choice([1, 1, 1, 2, 3])),
                family=families[rng.integers(4)],
                skip=[stage.name for stage, time in stages if not time],
            )
        )
    return ms.Instance(
        route,
        orders,
        permutation=False,
        clock=ms.Clock(datetime(2027, 3, 1, 6), "minutes"),
        calendars={"two shifts": ms.Calendar(["Mon-Fri 06:00-22:00"])},
        machines={name: ms.Machine("two shifts") for name in pace},
        family_changeovers={
            stage.name: {a: {b: 5 * int(rng.integers(2, 8)) for b in families if b != a} for a in families}
            for stage in route[1:3]
        },
    )


def factories() -> Shops:
    for jobs in (30, 100, 300):
        yield f"factory-{jobs}", ms.read(DATA / f"factory-{jobs}.json")


def generated() -> Shops:
    yield "60 orders", ms.generate("plant", 60, 2, seed=0)
    yield "150 orders, one bottleneck", bottleneck_plant(150, seed=0)
    yield "300 orders, always open", family_shop(300, seed=0)


def rules() -> Shops:
    yield "60 orders, crews", ms.generate("plant", 60, 2, seed=0, crews=1)
    yield "60 orders, buffers", ms.generate("plant", 60, 2, seed=0, buffers=1)
    yield "100 orders, crews, buffers and waits", ms.generate("plant", 100, 3, seed=0, crews=1, buffers=1, waits=1)


def full() -> Shops:
    for rule in FULL_RULES:
        yield f"100 orders, {rule.replace('_', ' ')}", ms.generate("plant", 100, 3, seed=0, **{rule: 1})
    yield "100 orders, all five", ms.generate("plant", 100, 3, seed=0, **FULL_RULES)


def deadlines() -> Shops:
    shop = ms.generate("plant", 250, 5, seed=0)
    good = ms.solve(shop, OBJECTIVE, method="search", iterations=1500, threads=1)
    end = max(_ends(good).values())
    yield "250 orders", shop
    yield "250 orders, by a good plan's end", shop.replace(jobs=[replace(job, deadline=end) for job in shop.jobs])
    shop = ms.generate("plant", 200, 3, seed=0, crews=1, buffers=1, waits=1)
    ends = _ends(ms.evaluate(shop))
    promised = [replace(job, deadline=ends[job.name]) for job in shop.jobs]
    shuffled = [promised[j] for j in np.random.default_rng(0).permutation(len(promised))]
    yield "200 orders with crews, buffers and waits, each by its end in a plain plan", shop.replace(jobs=shuffled)


def _ends(result: ms.Result) -> dict[str, float]:
    assert result.schedule is not None
    return {op.job: op.end for op in sorted(result.schedule.operations, key=lambda op: op.end)}


def search_figures(shop: ms.Instance, objective: str, seeds: int, seconds: float, threads: int) -> list[object]:
    results = [ms.solve(shop, objective, time_limit=seconds, threads=threads, seed=seed) for seed in range(seeds)]
    values = [result.objective for result in results if result.objective is not None]
    if not values:
        return [f"0 of {seeds}", *[""] * 5]
    gap = statistics.mean(result.gap for result in results if result.gap is not None)
    figures = statistics.mean(values), min(values), max(values)
    return [f"{len(values)} of {seeds}", *map(round, figures), 100 * (max(values) / min(values) - 1), 100 * gap]


def cp_figures(shop: ms.Instance, objective: str, seconds: float, threads: int) -> Iterator[object]:
    """A plain first plan also gives the model a short horizon, as anyone who wrote it by hand would."""
    for start in (False, ms.evaluate(shop).schedule):
        result = ms.solve(shop, objective, method="cp", warm_start=start, time_limit=seconds, threads=threads)
        yield "none" if result.objective is None else round(result.objective)


PARTS = {"factories": factories, "generated": generated, "rules": rules, "deadlines": deadlines, "full": full}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--objective", default=OBJECTIVE)
    parser.add_argument("--cp", action="store_true", help="compare with the CP-SAT model alone")
    parser.add_argument("--file", type=Path, nargs="+", default=[], help="plants of your own, in place of the parts")
    options = parse_with_parts(parser, PARTS)
    own = [(path.stem, ms.read(path)) for path in options.file]
    rivals = ["CP-SAT", "CP-SAT from a plain plan"] if options.cp else []
    header("Plant", "Schedules", "Mean", "Best", "Worst", "Worst above best %", "Mean gap %", *rivals)
    for name, shop in own or (shop for part in options.parts for shop in PARTS[part]()):
        figures = search_figures(shop, options.objective, options.seeds, options.seconds, options.threads)
        row(name, *figures, *cp_figures(shop, options.objective, options.seconds, options.threads) if rivals else ())


if __name__ == "__main__":
    main()
