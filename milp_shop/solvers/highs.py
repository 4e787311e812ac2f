"""A linear model on HiGHS.

HiGHS looks at the clock only between steps, and on a large model one step can take many seconds. Such models run in
a child process, which reports as it goes and is ended on time.
"""

import contextlib
import math
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from milp_shop.problem.errors import InputError
from milp_shop.problem.values import Array
from milp_shop.solvers import highs_job
from milp_shop.solvers.controls import Controls, Outcome
from milp_shop.solvers.linear import LinearModel

_MOST_NONZEROS_IN_PROCESS = 15_000
_ROW_WISE, _MINIMISE = 2, 1


def solve_with_highs(linear: LinearModel, controls: Controls, start: Array | None = None) -> Outcome:
    integer, small = bool(linear.integer.any()), len(linear.value) <= _MOST_NONZEROS_IN_PROCESS
    options = {
        "output_flag": controls.log is not None,
        "log_to_console": False,
        "threads": controls.threads,
        "random_seed": controls.seed % 2**31,
        "time_limit": max(0.01, controls.seconds - (0 if small else 0.15)),
        "mip_rel_gap": 0.0,  # The default would call a value optimal that is whole units off.
        "mip_abs_gap": 0.99 if controls.whole_objective else 1e-6,
        **controls.options,
    }
    sizes = len(linear.cost), len(linear.row_lower), len(linear.value), _ROW_WISE, _MINIMISE, linear.offset
    bounds = linear.cost, linear.lower, linear.upper, linear.row_lower, linear.row_upper
    matrix = linear.row_start, linear.column, linear.value, linear.integer.astype(np.int32)
    job = {"model": sizes + bounds + matrix, "options": options, "start": start, "integer": integer, "poll_lp": small}
    outcome = Outcome()

    def receive(kind: str, payload: Any) -> None:
        nonlocal outcome
        if kind == "error":
            raise InputError(payload)
        if kind == "log" and controls.log:
            controls.log(payload)
        elif kind == "solution":
            outcome = replace(outcome, values=payload)
            controls.on_solution(payload)
        elif kind == "bound" and math.isfinite(payload):
            outcome = replace(outcome, bound=payload)
            controls.on_bound(payload)
        elif kind == "done":
            values, bound, optimal, infeasible = payload
            values = outcome.values if values is None else np.array(values)
            outcome = Outcome(values, bound if math.isfinite(bound) else outcome.bound, optimal, infeasible)

    (_in_thread if small else _in_process)(job, receive, controls)
    return outcome


def _in_thread(job: dict[str, Any], receive: Callable[[str, Any], None], controls: Controls) -> None:
    """HiGHS fixes its thread count once per calling thread, so each run gets a new one."""
    messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    abandoned = threading.Event()

    def work() -> None:
        try:
            highs_job.run(job, lambda *message: messages.put(message), lambda: abandoned.is_set() or controls.stopped())
        except Exception as error:
            messages.put(("error", f"HiGHS failed: {error}"))

    thread = threading.Thread(target=work)
    thread.start()
    try:
        kind = ""
        while kind != "done":
            kind, payload = messages.get()
            receive(kind, payload)
    finally:
        abandoned.set()
        thread.join()


def _in_process(job: dict[str, Any], receive: Callable[[str, Any], None], controls: Controls) -> None:
    messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    command = [sys.executable, "-P", highs_job.__file__]
    child: Any = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)

    def relay() -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            pickle.dump(job, child.stdin)
            child.stdin.flush()
            while True:
                messages.put(pickle.load(child.stdout))
        messages.put(("error", "HiGHS ended unexpectedly, perhaps for lack of memory; try --method search"))

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        kind = ""
        while kind != "done" and controls.seconds > 0 and not controls.stopped():
            with contextlib.suppress(queue.Empty):
                kind, payload = messages.get(timeout=0.02)
                receive(kind, payload)
    finally:
        child.kill()
        thread.join()
        with contextlib.suppress(OSError):
            child.stdout.close()
            child.stdin.close()
        child.wait()
