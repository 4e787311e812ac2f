"""The plant search: against a plain annealer on three factories, and how soon it nears its own best.

python benchmarks/plants.py [factories] [convergence] [threads]
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import header, parse_with_parts, parser_for, row

import milp_shop as ms

DATA = Path(__file__).parent / "data"
OBJECTIVE = "makespan + total_tardiness"
PLAIN_ANNEALER = {30: 14086, 100: 157072, 300: 609152}
"""What annealing one job order reaches in 60 s, with later stages served as jobs arrive."""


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


def large_shops() -> Iterator[tuple[str, ms.Instance, str]]:
    """Seeds from 0. Tuning used seeds from 1000."""
    yield "300 jobs, always open", family_shop(300, seed=0), "total_tardiness"
    yield "300 jobs, shifts", ms.generate("plant", 300, 5, seed=0, stages=6), "total_tardiness"
    yield "factory-300", ms.read(DATA / "factory-300.json"), OBJECTIVE


def value(shop: ms.Instance, objective: str, seconds: float, threads: int) -> float:
    found = ms.solve(shop, objective, method="search", time_limit=seconds, threads=threads).objective
    assert found is not None
    return found


def factories() -> None:
    header("Shop", "auto, 10 s, two threads", "Plain annealer, 60 s", "Better by %")
    for jobs, plain in PLAIN_ANNEALER.items():
        result = ms.solve(ms.read(DATA / f"factory-{jobs}.json"), OBJECTIVE, time_limit=10, threads=2)
        assert result.objective is not None
        row(f"factory-{jobs}", result.objective, plain, 100 * (1 - result.objective / plain))


def convergence() -> None:
    header("Shop", "5 s, one thread", "60 s", "Above %")
    for name, shop, objective in large_shops():
        short, long = value(shop, objective, 5, threads=1), value(shop, objective, 60, threads=1)
        row(name, short, long, 100 * (short / long - 1))


def threads() -> None:
    header("Shop", "5 s, one thread", "Two threads", "Better by %")
    for name, shop, objective in large_shops():
        one, two = value(shop, objective, 5, threads=1), value(shop, objective, 5, threads=2)
        row(name, one, two, 100 * (1 - two / one))


PARTS = {"factories": factories, "convergence": convergence, "threads": threads}

if __name__ == "__main__":
    for part in parse_with_parts(parser_for(__doc__), PARTS).parts:
        PARTS[part]()
