"""Running a method on a shop that may have no schedule."""

from dataclasses import replace

from milp_shop.engine.method import Method, Request
from milp_shop.engine.opening import less_checking, post_load_bound, run_to_end
from milp_shop.methods.infeasibility.diagnosis import Diagnosis
from milp_shop.methods.infeasibility.softened_result import softened_result, with_dates_of
from milp_shop.methods.infeasibility.tuning import SofteningTuning
from milp_shop.problem.features import FULL_PLANT, Feature, Supports
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective
from milp_shop.problem.schedule import Schedule
from milp_shop.problem.timing.measures import to_schedule, to_timetable
from milp_shop.report.checked_result import result_of
from milp_shop.report.result import Result

_SUPPORTS = Supports(FULL_PLANT | {Feature.QUEUES})
"""Of the tests for a conflict, and of softening. They drop jobs and rules, which an unknown rule may make harder."""
_HOW_TO_SOFTEN = "For the plan that misses deadlines and pinned starts least, use --soften (in Python, soften=True)."


def run_with_precheck(request: Request, method: Method, *, soften: bool, gap: float) -> Result:
    """The method runs unless a conflict is proved first. A result without a schedule gets an explanation."""
    state = request.state
    features = state.objective.features(state.data)
    if soften:
        _SUPPORTS.require(features, "softening")
    if not _SUPPORTS.covers(features):
        run_to_end(request, method.run)
        return result_of(request.shop, state, method.name)
    diagnosis = Diagnosis(request)
    if diagnosis.is_in_doubt and method.refuse_if_too_big:  # Looking ahead may take half the time.
        method.refuse_if_too_big(request)
    diagnosis.look_ahead()
    takes_a_start = method.kind == "engine" or (method.kind == "model" and request.warm_start is not False)
    if diagnosis.schedule is not None and (takes_a_start or soften):
        state.offer_timetable(diagnosis.schedule, diagnosis.found_by)
    needs_softening = soften and diagnosis.is_in_doubt and diagnosis.may_be_softened
    if needs_softening and (result := _softened(request, method, diagnosis, gap)):
        return result
    if not state.is_infeasible:
        run_to_end(request, method.run)
    if state.best.plan is None and (why := diagnosis.explanation()):
        state.explain(f"{why}\n{_HOW_TO_SOFTEN}" if diagnosis.may_be_softened and not soften else why)
    return replace(result_of(request.shop, state, method.name), _deadlines_in_conflict=diagnosis.deadlines_in_conflict)


def _softened(request: Request, method: Method, diagnosis: Diagnosis, gap: float) -> Result | None:
    """None if a plan turns up that misses nothing; it is then the incumbent."""
    from milp_shop.methods.infeasibility.softening import Softening

    shop, state = request.shop, request.state
    softening = Softening(request)
    softening.run()
    if softening.table is not None and not softening.miss:
        state.offer_timetable(softening.table, "softening")
        return None
    why = diagnosis.explanation(1.0 if softening.table is None else SofteningTuning.shrinking_share)
    if softening.table is None:
        state.explain(f"{why}\nNo plan was found with softened dates either.")
        return result_of(shop, state, method.name)
    schedule = to_schedule(shop, softening.table)
    moved = with_dates_of(shop, schedule)
    plan = _improved(request, method, moved, schedule, gap)
    if plan.schedule is not None:  # It may miss less. A bound for the looser dates holds for these too.
        moved = with_dates_of(shop, plan.schedule)
    failed = replace(result_of(shop, state, method.name), explanation=why)
    least = "the least possible" if softening.is_least else "the least that was found"
    return softened_result(failed, plan, moved, f"This plan misses these dates, by {least} in all:")


def _improved(request: Request, method: Method, moved: Instance, schedule: Schedule, gap: float) -> Result:
    """The method's result for the shop with moved dates, starting from the schedule that set them."""
    state = request.state
    objective = Objective.of(state.objective.text, moved._data)
    seconds = less_checking(moved, state.remaining)
    child = state.child(seconds, data=moved._data, objective=objective, gap=gap, outlasts=True)
    moved_request = request.for_child(child, shop=moved, params=request.params, warm_start=True)
    post_load_bound(child, moved_request.heads_tails)
    table = to_timetable(moved, schedule)
    if table.start.dtype != object:  # Its times lie between ticks if only the dates that moved had fractions.
        child.offer_timetable(table, "softening")
        moved_request = replace(moved_request, warm_start=schedule)
    if not child.stopped:
        run_to_end(moved_request, method.run)
    return result_of(moved, child, method.name)
