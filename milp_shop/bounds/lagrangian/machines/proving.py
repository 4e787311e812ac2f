"""The prover for any shop or plant: the machine decomposition where the time allows, and the job decomposition."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from milp_shop.bounds.lagrangian.jobs.decomposition import prove_by_jobs
from milp_shop.bounds.lagrangian.machines.branching import Node, branch_and_bound
from milp_shop.bounds.lagrangian.machines.decomposition import MachineDecomposition
from milp_shop.bounds.lagrangian.machines.network import MAX_JOBS, Grain, grains, lay_out
from milp_shop.bounds.lagrangian.machines.schedules import HandOver
from milp_shop.bounds.lagrangian.machines.trials import refute_trials
from milp_shop.bounds.lagrangian.relaxed_shop import RelaxedShop
from milp_shop.engine.budget import MAX_PLANNED_SECONDS, OutOfTime
from milp_shop.engine.method import Request
from milp_shop.engine.state import SolveState
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.estimates.load_bounds import least_totals
from milp_shop.problem.estimates.scales import typical_time
from milp_shop.problem.objective import Coefficients, Objective
from milp_shop.problem.timing.timetable import Timetable


class _Tuning:
    horizon = 1.15  # times the incumbent's makespan;
    spare_operations = 1.5  # or that makespan plus this many typical operations, if that is more
    wanted_steps = 2000  # Time is cut coarsely enough for this many subgradient steps,
    near_cheapest = 1.3  # unless a finer grain takes at most this times as long as the cheapest.
    min_steps = 400  # With time for fewer, the job decomposition takes over.
    few_jobs = 30  # On a plant with more it goes first, and this one follows only with time for the wanted steps.
    root_share = 0.3  # of the time, for the ascent before branching
    min_root_steps = 1500
    max_root_steps = 4500
    max_root_steps_per_operation = 25
    first_step = 1.0
    last_step = 0.02
    maxima_share = 0.2  # of the time, for the makespan or greatest tardiness, where the cost has sums too


def fits(data: ProblemData, objective: Objective) -> bool:
    return data.n > 1 and not objective.within("idle")


def prove_by_machines(request: Request) -> None:
    """It needs a schedule to start from."""
    state = request.state
    threads = request.threads
    incumbent = state.timetable_of(state.best)
    shop = RelaxedShop(request.heads_tails, state.objective)
    if incumbent is None or state.stopped:
        return
    horizon = _horizon(shop, incumbent)
    grain = _affordable_grain(shop, horizon, state.remaining, _Tuning.min_steps)
    if shop.has_sums and (grain is None or (shop.data.is_plant and shop.data.n > _Tuning.few_jobs)):
        prove_by_jobs(state, shop, incumbent, horizon)
        grain = _affordable_grain(shop, horizon, state.remaining, _Tuning.wanted_steps)
    if grain:
        of_maxima = _bound_maxima(state, shop, grain, horizon, incumbent, threads)
        if shop.has_sums:
            _bound_sums(state, shop, grain, horizon, incumbent, of_maxima, threads)


def _horizon(shop: RelaxedShop, incumbent: Timetable) -> int:
    """Any horizon gives a true bound, as operations may be late. It should be long enough for that not to pay."""
    makespan = int(incumbent.end.max())
    dues = shop.data.due[shop.data.due < NEVER]
    if shop.objective.is_makespan:
        return makespan
    if shop.objective.within("tardy"):  # Once a job is tardy, it can wait until all others are done.
        return max(1, min(int(_Tuning.horizon * makespan), int(dues.max(initial=0))))
    return max(int(_Tuning.horizon * makespan), makespan + int(_Tuning.spare_operations * typical_time(shop.data))) + 1


def _affordable_grain(shop: RelaxedShop, horizon: int, seconds: float, min_steps: int) -> Grain | None:
    """The finest that leaves time for the multipliers to settle; or else the cheapest, if they can come near."""
    if shop.data.n > MAX_JOBS:
        return None
    seconds = min(seconds, MAX_PLANNED_SECONDS)
    found = grains(shop, horizon)
    cheapest = min(found, key=lambda grain: grain.nanoseconds, default=None)
    if cheapest is None or cheapest.nanoseconds * min_steps > 1e9 * seconds:
        return None
    slowest = max(1e9 * seconds / _Tuning.wanted_steps, _Tuning.near_cheapest * cheapest.nanoseconds)
    return next(grain for grain in found if grain.nanoseconds <= slowest)


def _bound_sums(
    state: SolveState, shop: RelaxedShop, grain: Grain, horizon: int, incumbent: Timetable, of_maxima: int, threads: int
) -> None:
    """The paths bound the sums in the cost; `of_maxima` is a bound on the rest."""
    typical = typical_time(shop.data)
    rate = shop.cost_per_tick(typical)
    layout = lay_out(
        shop, grain, horizon, incumbent.start, 4 * (state.best.cost - of_maxima + shop.data.n * rate * typical)
    )
    workers = [MachineDecomposition(layout, typical, rate) for _ in range(threads)]

    def cutoff() -> int:
        return state.best.cost - of_maxima

    def post(bound: int) -> None:
        # The windows hold only the schedules that beat the incumbent.
        state.prove(min(bound + of_maxima, state.best.cost), "machine paths")
        state.checkpoint()

    windows = layout.windows(shop.heads_tails.latest_ends(shop.objective, state.best.cost - 1))
    root = Node(state.bound - of_maxima, windows, workers[0].first_multipliers())
    affordable = 1e9 * min(state.remaining, MAX_PLANNED_SECONDS) / grain.nanoseconds
    steps = _root_steps(affordable, operations=len(layout.job))
    for bound in workers[0].ascend(windows, root.multipliers, steps, cutoff(), _Tuning.first_step, _Tuning.last_step):
        root.bound = max(root.bound, bound)
        post(bound)
    for bound in branch_and_bound(workers, root, cutoff, HandOver(state)):
        post(bound)


def _root_steps(affordable: float, operations: int) -> int:
    needed = min(_Tuning.min_root_steps, 0.9 * affordable)
    wanted = min(_Tuning.max_root_steps, _Tuning.root_share * affordable)
    return 2 + int(min(max(needed, wanted), _Tuning.max_root_steps_per_operation * operations))


def _bound_maxima(
    state: SolveState, shop: RelaxedShop, grain: Grain, horizon: int, incumbent: Timetable, threads: int
) -> int:
    """Raise the bound on the makespan, or else on the greatest tardiness. Returns a bound on what the two cost."""
    data, objective = shop.data, shop.objective
    totals = least_totals(shop.heads_tails, objective)
    of_maxima = shop.cost_of_maxima()
    name = "makespan" if objective.coefficients.makespan else "max_tardiness"
    rate = getattr(objective.coefficients, name)
    least = getattr(totals, name)
    is_all = objective.within(name)
    if not rate:
        return of_maxima
    counted_from = np.zeros_like(data.due) if objective.coefficients.makespan else data.due
    reached = int((incumbent.end[:, -1] - counted_from).max())
    typical = typical_time(data)
    free = RelaxedShop(shop.heads_tails, replace(objective, coefficients=Coefficients()))
    layout = lay_out(free, grain, horizon, incumbent.start, 100 * data.n * typical)
    workers = [MachineDecomposition(layout, typical, rate=1) for _ in range(threads)]
    turn = state.share(_Tuning.maxima_share * state.remaining) if shop.has_sums else state
    proven = max(least, state.bound // rate) if is_all else least
    with suppress(OutOfTime):
        for value in refute_trials(workers, counted_from, proven, reached, HandOver(turn), not shop.has_sums):
            proven = value
            state.prove(objective.cost(totals._replace(**{name: proven})), "machine paths")
    return of_maxima + rate * (proven - least)
