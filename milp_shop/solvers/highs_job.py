"""One run of HiGHS. Imports nothing from milp_shop, so that it starts quickly as a process of its own."""

import os
import pickle
import sys
import threading
from collections.abc import Callable
from typing import Any

import highspy


def run(job: dict[str, Any], send: Callable[[str, Any], None], stopped: Callable[[], bool]) -> None:
    """Sends "log", "solution" and "bound" messages, and last "done" or "error"."""
    highs = highspy.Highs()
    for name, value in job["options"].items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            return send("error", f"HiGHS does not accept the option {name}={value!r}")
    if highs.passModel(*job["model"]) == highspy.HighsStatus.kError:
        return send("error", "HiGHS refused the model; its coefficients may be too large")
    if job["start"] is not None:
        solution = highspy.HighsSolution()
        solution.col_value = job["start"]
        highs.setSolution(solution)
    bound = -float("inf")

    def poll(event: Any) -> None:
        if stopped():
            event.interrupt()

    def poll_tree(event: Any) -> None:
        nonlocal bound
        if event.data_out.mip_dual_bound > bound:
            bound = event.data_out.mip_dual_bound
            send("bound", bound)
        poll(event)

    highs.cbLogging.subscribe(lambda event: send("log", event.message))
    highs.cbMipInterrupt.subscribe(poll_tree)
    highs.cbMipImprovingSolution.subscribe(lambda event: send("solution", event.data_out.mip_solution.copy()))
    if job["poll_lp"]:
        highs.cbSimplexInterrupt.subscribe(poll)
    highs.run()
    info, status = highs.getInfo(), highs.getModelStatus()
    optimal = status == highspy.HighsModelStatus.kOptimal
    if status == highspy.HighsModelStatus.kUnbounded:
        return send("error", "the model's objective is unbounded")
    if job["integer"] and "Error" not in status.name:
        bound = info.mip_dual_bound
    elif optimal:
        bound = info.objective_function_value
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = highs.getSolution().col_value if feasible else None
    return send("done", (values, bound, optimal, status == highspy.HighsModelStatus.kInfeasible))


def run_or_report(job: dict[str, Any], send: Callable[[str, Any], None], stopped: Callable[[], bool]) -> None:
    try:
        run(job, send, stopped)
    except Exception as error:
        send("error", f"HiGHS failed: {error!r}")


def _serve() -> None:
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Stray prints must not get into the channel.

    def send(kind: str, payload: Any) -> None:
        pickle.dump((kind, payload), channel)
        channel.flush()

    try:
        while True:  # Each job gets a thread, so that this one sees at once when the parent has gone.
            threading.Thread(target=run_or_report, args=(pickle.load(sys.stdin.buffer), send, lambda: False)).start()
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
