"""The relax-and-fix family as methods."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from milp_shop.board import Board, OutOfTime
from milp_shop.bounds.estimates import Estimates
from milp_shop.formulations import coverage
from milp_shop.heuristics.table import SEARCH
from milp_shop.modelling import windows
from milp_shop.modelling.exact import open_session, refuse_if_too_big
from milp_shop.problem.errors import InputError, UnsupportedError
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective
from milp_shop.running.method import Request
from milp_shop.running.starts import post_fallback, post_warm_start
from milp_shop.timing.timetable import Plan, timetable

_JOBS_PER_WINDOW = 4


def _formulation(request: Request) -> str:
    ticks, name = request.board.ticks, request.params.get("formulation", "manne")
    if name == "auto":
        manne_fits = coverage.refusal("manne", ticks, request.board.objective) is None
        name = "wagner" if ticks.is_line else "manne" if manne_fits else "miller"
    refuse_if_too_big(request, name)
    return str(name)


def _begin(request: Request, *, relaxing: bool) -> str:
    if relaxing and request.solver == "cpsat":
        raise UnsupportedError(
            "CP-SAT has no continuous variables to relax to; use --solver highs, or fix-and-optimize"
        )
    name = _formulation(request)
    post_warm_start(request, None)
    post_fallback(request.board)
    return name


def relax_stage(request: Request, name: str, stage: int) -> None:
    formulation = _begin(request, relaxing=True)
    request.run(lambda: windows.relax_stage(open_session(request, formulation, name, tighten=False), stage))


def relax_and_fix(request: Request) -> None:
    name, ticks, params = _begin(request, relaxing=True), request.board.ticks, request.params
    by_stage = params["partition"] == "stages"
    count = params["windows"] or (len(ticks.stages) if by_stage else math.ceil(ticks.n / _JOBS_PER_WINDOW))

    def work() -> None:
        session = open_session(request, name, "relax-and-fix", tighten=False)
        windows.relax_and_fix(session, params["partition"], count, params["overlap"])

    request.run(work)


def fix_and_optimize(request: Request) -> None:
    if request.warm_start is False:
        raise InputError("fix-and-optimize improves a schedule, so it needs a warm start")
    name, params = _formulation(request), request.params
    post_warm_start(request, SEARCH)
    request.run(
        lambda: windows.fix_and_optimize(
            open_session(request, name, "fix-and-optimize"), params["size"], params["overlap"]
        )
    )


def stage_by_stage(request: Request) -> None:
    """`hra`: each stage's ends become the next one's release dates. With `lookahead` each solve covers all the stages
    still open, but fixes only the first of them."""
    _begin(request, relaxing=False)
    board, ticks, lookahead = request.board, request.board.ticks, request.params["lookahead"]
    count = len(ticks.stages)

    def work() -> None:
        plan: list[list[int]] = []
        release = [job.release for job in request.shop.jobs]
        ahead: Plan = []
        for k in range(count):
            part = _sub_shop(request.shop, k, count if lookahead else k + 1, release)
            seconds = board.remaining / (1.5 if lookahead and k + 1 < count else count - k) * 0.98
            own = Board(part._ticks, Objective.of(board.objective.text, part._ticks), seconds)
            post_fallback(own)
            if ahead:
                own.offer_plan(ahead, "hra")
            _solve_part(replace(request, shop=part, board=own, known=Estimates(part._ticks)), board)
            table = timetable(part._ticks, own.best.plan or [])
            assert table is not None
            if k == 0 and len(part.stages) == count:
                board.prove(own.bound, "hra")
            width = len(ticks.stages[k])
            plan, ahead = plan + table.plan[:width], table.plan[width:]
            release = (table.end[:, 0] / part._ticks.scale).tolist()
            if len(plan) + len(ahead) == ticks.machine_count:
                board.offer_plan([*plan, *ahead], "hra")

    request.run(work)


def _solve_part(request: Request, whole: Board) -> None:
    try:
        session = open_session(request, "manne", "hra")
    except OutOfTime:
        return
    session.controls = replace(session.controls, stopped=lambda: whole.stopped or request.board.stopped)
    session.solve(session.linear, session.start_from(request.board.best.plan))


def _sub_shop(shop: Instance, first: int, stop: int, release: list[float]) -> Instance:
    stages = shop.stages[first:stop]
    machines = {machine for stage in stages for machine in stage.machines}

    def kept(times: Mapping[str, Any]) -> dict[str, Any]:
        return {machine: time for machine, time in times.items() if machine in machines}

    jobs = [
        replace(job, processing=kept(job.processing), setup=kept(job.setup), release=r)
        for job, r in zip(shop.jobs, release)
    ]
    return Instance(stages, jobs, kept(shop.changeovers), permutation=False)
