"""The process in which runs happen, so that one that crashes or hangs can be ended without losing the others."""

import os
import pickle
import platform
import queue
import sys
import threading
import warnings
from functools import cache
from importlib.metadata import version
from typing import Any

from milp_shop.clock import CLOCK
from milp_shop.experiments.plan import Run
from milp_shop.methods.solve import solve
from milp_shop.methods.table import register_method
from milp_shop.problem.errors import UnsupportedError
from milp_shop.version import __version__


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "numba", "pyomo", "highspy", "ortools")}
    return {"milp-shop": __version__, "python": platform.python_version(), **libraries}


def perform(pickled_run: bytes) -> dict[str, Any]:
    try:
        run: Run = pickle.loads(pickled_run)
        for name, (function, summary, credit) in run.registered.items():
            register_method(name, function, summary=summary, credit=credit)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = solve(run.shop, **run.arguments)
    except UnsupportedError as error:
        return {"status": "refused", "error": str(error), "versions": _versions()}
    except Exception as error:
        return {"status": "failed", "error": f"{type(error).__name__}: {error}", "versions": _versions()}
    lists = result.schedule.by_machine() if result.schedule and not result.sequence else {}
    return {
        "status": result.status,
        "value": result.objective,
        "lower_bound": result.lower_bound,
        "gap": result.gap,
        "runtime": result.runtime,
        "measures": dict(result.measures),
        "order": result.sequence or {machine: [op.job for op in ops] for machine, ops in lists.items()},
        "warnings": [str(warning.message) for warning in caught],
        "versions": _versions(),
    }


def _serve() -> None:
    channel, lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)  # A method's prints must not get into the channel.
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def send(message: Any) -> None:
        with lock:
            pickle.dump(message, channel)
            channel.flush()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # The parent has gone, even if in the middle of a run.

    CLOCK.on_compile = lambda: send("compiling")
    threading.Thread(target=listen, daemon=True).start()
    while True:
        request = requests.get()
        send("started")
        send(perform(request))


if __name__ == "__main__":
    _serve()
