"""Random instances, drawn as in the published studies."""

import inspect
from collections.abc import Callable

import numpy as np

from milp_shop.instances.random_plant import random_plant
from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job
from milp_shop.problem.limits import check_size
from milp_shop.problem.matrix import numbered_stages

Rng = np.random.Generator


def _line(rng: Rng, n: int, m: int, *, due_dates: int = 0, max_changeover: int = 0) -> Instance:
    """Times uniform on 1..99, as in Taillard's instances and the idle-time and no-wait studies."""
    check_size(n, m, changeovers=bool(max_changeover))
    times = rng.integers(1, 100, (n, m))
    due = times.sum(axis=1) + rng.integers(0, 40 * n, n) if due_dates else None
    changeovers = rng.integers(1, max_changeover + 1, (m, n, n)) * (1 - np.eye(n)) if max_changeover else None
    return Instance.from_matrix(times, due=due, changeovers=changeovers)


def _release(rng: Rng, n: int, m: int, *, max_release: int = 99, max_setup: int = 99) -> Instance:
    """The study of lines with release dates and setups."""
    check_size(n, m)
    times = rng.integers(1, 100, (n, m))
    setup = rng.integers(min(1, max_setup), max_setup + 1, (n, m))
    return Instance.from_matrix(times, setup=setup, release=rng.integers(min(1, max_release), max_release + 1, n))


def _parallel(rng: Rng, n: int, m: int, *, stages: int = 5) -> Instance:
    """m identical machines per stage, times uniform on 1..99."""
    check_size(n, m * stages)
    return Instance.from_matrix(rng.integers(1, 100, (n, stages)), machines_per_stage=[m] * stages, permutation=False)


def _hybrid(rng: Rng, n: int, m: int, *, stages: int = 2) -> Instance:
    """m unrelated machines per stage, with changeovers and due dates (Llacsa Saravia 2016)."""
    check_size(n, m * stages, changeovers=True)
    times = np.rint(rng.integers(10, 101, (n, stages, 1)) / rng.uniform(0.7, 1.3, (n, stages, m))).astype(int)
    changeovers = rng.integers(10, 31, (stages * m, n, n))
    slack = (times.mean() + changeovers.mean()) * (n / m - 1) * rng.uniform(0.2, 0.5, n)
    due = np.rint(times.mean(axis=2).sum(axis=1) + slack)
    route = numbered_stages([m] * stages)
    machines = [machine for stage in route for machine in stage.machines]
    jobs = [Job(f"J{j + 1}", dict(zip(machines, times[j].ravel().tolist())), due=due[j]) for j in range(n)]
    return Instance(route, jobs, dict(zip(machines, changeovers * (1 - np.eye(n)))), permutation=False)


GENERATORS: dict[str, Callable[..., Instance]] = {
    "line": _line,
    "release": _release,
    "parallel": _parallel,
    "hybrid": _hybrid,
    "plant": random_plant,
}


def generate(kind: str, jobs: int, machines: int, *, seed: int = 0, **options: int) -> Instance:
    """A random shop. docs/cli.md gives each kind's distributions and options.

    Args:
        kind: "line", "release", "parallel", "hybrid" or "plant".
        jobs: The number of jobs.
        machines: The number of machines; for the last three kinds, in each stage.
        seed: The same seed gives the same shop.
        **options: Whole numbers that the kind takes, such as `stages=3`.

    Returns:
        The shop, named after its kind, size and seed.

    Raises:
        InputError: The kind or an option is unknown, or a number is out of range.

    Example:
        >>> shop = ms.generate("hybrid", 8, 2, seed=1, stages=3)
        >>> shop.name, len(shop.machines)
        ('hybrid-8x2-1', 6)
    """
    if kind not in GENERATORS:
        raise InputError(f"unknown generator {kind!r}; {suggest(kind, GENERATORS)}")
    parameters = inspect.signature(GENERATORS[kind]).parameters.values()
    known = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
    for key, value in {"jobs": jobs, "machines": machines, "seed": seed, **options}.items():
        if key in options and key not in known:
            raise InputError(f"the {kind} generator has no option {key!r}; {suggest(key, known)}")
        least = 1 if key in ("jobs", "machines", "stages") else 0
        if not isinstance(value, int | np.integer) or not least <= value < 2**62:
            raise InputError(f"{key} must be a whole number of {least} or more, not {value!r}")
    rng = np.random.default_rng([seed, jobs, machines, *(int(options[key]) for key in sorted(options))])
    return GENERATORS[kind](rng, jobs, machines, **options).replace(name=f"{kind}-{jobs}x{machines}-{seed}")
