"""`solve` and `evaluate`."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from milp_shop.bounds.estimates import Estimates
from milp_shop.bounds.simple import least_totals
from milp_shop.methods.method import Method, Request
from milp_shop.methods.results import result_of
from milp_shop.methods.table import find_method
from milp_shop.problem.board import Board, Progress
from milp_shop.problem.checker import check
from milp_shop.problem.errors import InputError, ShopWarning, UnsupportedError, suggest
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective
from milp_shop.problem.schedule import Schedule
from milp_shop.problem.timing import dispatch
from milp_shop.problem.values import require_unique
from milp_shop.result import Result

DEFAULT_SECONDS = 10.0
_CHECKING_SECONDS_PER_OPERATION = 6e-6

WarmStart = bool | str | os.PathLike[str] | Schedule | Result | None


def solve(
    instance: Instance,
    objective: str = "makespan",
    *,
    method: str = "auto",
    params: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    gap: float = 0.0,
    threads: int | None = None,
    seed: int = 0,
    solver: str | None = None,
    textbook: bool = False,
    warm_start: WarmStart = True,
    solver_options: Mapping[str, Any] | None = None,
    log: bool | Callable[[str], None] = False,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Find a schedule and prove how good it is. Ctrl-C returns the best so far.

    - `time_limit`: wall seconds for the whole call, compiling and loading kernels excluded. The default is 10, but
      none for a published heuristic or for `search` with `iterations`.
    - `iterations`: rounds of search, each about 2 ms of work. With one thread and one seed the schedule is repeatable.
    - `gap`: stop once the proven gap is this small (0.01 is 1%).
    - `solver`, `textbook`, `solver_options`, `log`: for the models. `solver` is highs, cpsat or a Pyomo solver's name.
    - `warm_start`: True for the method's own choice, False for none, or a method's name, a schedule, a result or a
      result file.
    - `progress`: called about twenty times a second; return True from it to stop.
    """
    chosen = find_method(method)
    check_limits(time_limit, gap, iterations=iterations, threads=threads, seed=seed)
    _refuse_idle_options(chosen, solver=solver, textbook=textbook, solver_options=solver_options)
    if time_limit is None:
        open_ended = chosen.kind == "heuristic" or (chosen.name == "search" and iterations is not None)
        time_limit = math.inf if open_ended else DEFAULT_SECONDS
    board, known = open_board(instance, objective, time_limit, gap)
    if reason := chosen.refusal(board.ticks, board.objective):
        raise UnsupportedError(f"{chosen.name} cannot take this problem: {reason}")
    start = read_warm_start(instance, warm_start)
    if chosen.kind == "heuristic" and not isinstance(start, bool):
        raise InputError(f"{chosen.name} builds its own schedule and takes no warm start")
    request = Request(
        instance,
        board,
        known,
        chosen.read_params(params or {}),
        solver_name(solver),
        textbook,
        start,
        iterations,
        threads or available_cores(),
        seed,
        solver_options or {},
        log,
        watcher(board, progress),
    )
    run_to_end(request, chosen.run)
    return result_of(instance, board, chosen.name)


def evaluate(instance: Instance, sequence: Sequence[str] | None = None, objective: str = "makespan") -> Result:
    """The earliest-start schedule of a job order, by default the file's.

    In a hybrid shop each job in turn takes the machine that would finish it first.
    """
    board, _ = open_board(instance, objective, math.inf)
    index = {job.name: j for j, job in enumerate(instance.jobs)}
    names = list(index) if sequence is None else [str(name) for name in sequence]
    for name in names:
        if name not in index:
            raise InputError(f"the sequence names unknown job {name!r}; {suggest(name, index)}")
    require_unique(names, "in the sequence, job")
    if missing := sorted(index.keys() - set(names), key=index.__getitem__):
        raise InputError(f"the sequence leaves out {', '.join(map(repr, missing[:5]))}{', ...' * (len(missing) > 5)}")
    board.offer_plan(dispatch(board.ticks, [index[name] for name in names]), "the given order")
    return result_of(instance, board, "evaluate")


def open_board(instance: Instance, objective: str, time_limit: float, gap: float = 0.0) -> tuple[Board, Estimates]:
    """A board that already holds the simple bound."""
    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance, not {type(instance).__name__}; get one from milp_shop.read")
    ticks = instance._ticks
    goal = Objective.of(objective, ticks)
    if goal.uses_due_dates and all(job.due is None for job in instance.jobs):
        warnings.warn("no job has a due date, so no job can be late", ShopWarning, stacklevel=3)
    checking = min(_CHECKING_SECONDS_PER_OPERATION * ticks.n * len(ticks.stages), time_limit / 4)
    board = Board(ticks, goal, time_limit - checking, gap)
    known = Estimates(ticks)
    board.prove(goal.cost(least_totals(known, goal)), "load bound")
    return board, known


def run_to_end(request: Request, run: Callable[[Request], None]) -> None:
    try:
        run(request)
    except KeyboardInterrupt:
        request.board.interrupted = True
    finally:
        request.board.halt()


def watcher(board: Board, progress: Callable[[Progress], object] | None) -> Callable[[], None] | None:
    def watch() -> None:
        if progress and progress(board.snapshot()) is True:
            board.halt()

    return watch if progress else None


def read_warm_start(instance: Instance, warm_start: WarmStart) -> bool | str | Schedule:
    """A flag, a method's name or a feasible schedule."""
    if warm_start is None or isinstance(warm_start, bool):
        return bool(warm_start)
    if isinstance(warm_start, str) and "." not in warm_start and not os.path.isfile(warm_start):
        return find_method(warm_start).name
    if isinstance(warm_start, str | os.PathLike):
        from milp_shop.report.result_file import read_schedule

        warm_start = read_schedule(warm_start)
    schedule = warm_start._require_schedule() if isinstance(warm_start, Result) else warm_start
    if not isinstance(schedule, Schedule):
        raise InputError(
            f"a warm start must be a schedule, a result, a result file or a method's name, not {schedule!r:.40}"
        )
    if violations := check(instance, schedule):
        raise InputError(f"the warm start is not feasible: {violations[0]}")
    return schedule


def solver_name(solver: str | None) -> str:
    name = (solver or "highs").lower().replace("cp-sat", "cpsat")
    if name not in ("highs", "cpsat"):
        from milp_shop.solvers.external import find_solver

        find_solver(name)
    return name


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_limits(time_limit: float | None, gap: float = 0.0, **counts: int | None) -> None:
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
        raise InputError(f"the time limit must be 0 or more seconds, not {time_limit!r}")
    if not (isinstance(gap, Real) and 0 <= gap < 1):
        raise InputError(f"the gap must be a fraction from 0 to below 1 (0.01 is 1%), not {gap!r}")
    for name, count in counts.items():
        least, most = (1, 256) if name in ("threads", "workers") else (0, math.inf)
        if count is not None and not (isinstance(count, Integral) and least <= int(count) <= most):
            span = f"from {least} to {most}" if least else "of 0 or more"
            raise InputError(f"{name} must be a whole number {span}, not {count!r}")


def _refuse_idle_options(method: Method, **options: object) -> None:
    """Say so when an option would have no effect."""
    if method.kind in ("model", "driver") and method.name != "cp":
        return
    if method.name == "cp":
        options = {"textbook": options["textbook"], "solver": options["solver"] not in (None, "cpsat")}
    for name, given in options.items():
        if given:
            message = f"{name} has no effect on {method.name}; it is for the formulations, such as --method miller"
            warnings.warn(message, ShopWarning, stacklevel=3)
