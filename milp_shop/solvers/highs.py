"""A linear model on HiGHS.

HiGHS looks at the clock only between steps, and on a large model one step can take many seconds. Such models run in
a child process, which reports as it goes and is ended on time.
"""

import atexit
import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from milp_shop.arrays import Array
from milp_shop.problem.errors import InputError
from milp_shop.solvers import highs_job
from milp_shop.solvers.controls import Controls, Outcome
from milp_shop.solvers.linear import LinearModel
from milp_shop.solvers.tolerances import tolerance_options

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
        "mip_allow_restart": False,  # After a restart, HiGHS 1.16 can prove a wrong optimum; the tests have a case.
        **tolerance_options("highs", controls.tolerance),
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

    hooks = (lambda *message: messages.put(message), lambda: abandoned.is_set() or controls.stopped())
    thread = threading.Thread(target=highs_job.run_or_report, args=(job, *hooks))
    thread.start()
    try:
        kind = ""
        while kind != "done":
            kind, payload = messages.get()
            receive(kind, payload)
    finally:
        abandoned.set()
        thread.join()


class _Child:
    """One that finishes its job is kept for the next, as drivers solve many models in a row."""

    spare: ClassVar[dict[int, "_Child"]] = {}  # By process id, so that a forked copy of us does not share it.

    def __init__(self) -> None:
        command = [sys.executable, "-P", highs_job.__file__]
        self.process: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )

    def relay(self, job: dict[str, Any], messages: queue.SimpleQueue[tuple[str, Any]]) -> None:
        with contextlib.suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            pickle.dump(job, self.process.stdin)
            self.process.stdin.flush()
            while (message := pickle.load(self.process.stdout))[0] != "done":
                messages.put(message)
            return messages.put(message)
        return messages.put(("error", "HiGHS ended unexpectedly, perhaps for lack of memory; try --method search"))

    def end(self) -> None:
        self.process.kill()
        with contextlib.suppress(OSError), self.process:
            pass  # Leaving the block closes the pipes and waits.


@atexit.register
def _end_spare() -> None:
    if child := _Child.spare.pop(os.getpid(), None):
        child.end()


def _in_process(job: dict[str, Any], receive: Callable[[str, Any], None], controls: Controls) -> None:
    messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    child = _Child.spare.pop(os.getpid(), None)
    child = child if child and child.process.poll() is None else _Child()
    threading.Thread(target=child.relay, args=(job, messages), daemon=True).start()
    kind = ""
    try:
        while kind != "done" and controls.seconds > 0 and not controls.stopped():
            with contextlib.suppress(queue.Empty):
                kind, payload = messages.get(timeout=0.02)
                receive(kind, payload)
    finally:
        if kind != "done" or _Child.spare.setdefault(os.getpid(), child) is not child:
            child.end()
