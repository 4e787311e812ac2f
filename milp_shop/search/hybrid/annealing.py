"""The search for hybrid shops: anneal a job order, then the machines' own lists, in runs of growing length."""

from collections.abc import Generator

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.chance import new_state
from milp_shop.problem.ticks import NEVER, Ticks
from milp_shop.search.hybrid import identical_order_kernel, list_kernel, order_kernel, stage_kernel
from milp_shop.search.hybrid.machine_lists import Hybrid, evaluate, to_lists, to_plan
from milp_shop.search.portfolio import ROUND, Context, Rounds
from milp_shop.search.scales import priority_orders, typical_cost, typical_time
from milp_shop.timing.timetable import Plan

_MOST_SMALL_OPERATIONS = 70


def anneal(context: Context, backward: bool) -> Rounds:
    board, ticks = context.board, context.board.ticks
    operations = ticks.n * len(ticks.stages)
    separable = board.objective.is_makespan and ticks.flow == "buffered" and not ticks.permutation
    small, uniform = operations <= _MOST_SMALL_OPERATIONS, separable and _is_uniform(ticks)
    # Where machines differ or need changeovers, a greedy decoder chooses them badly and the lists matter more.
    share = 0.55 if uniform else 0.1 if small or separable else 0.6
    for rounds in context.restarts(1 + 100 * operations**2 * ticks.n // ROUND, 400):
        mirrored = backward and separable and ticks.is_mirrorable
        plan = yield from _anneal_order(context, 1 + int(rounds * share), share, mirrored, uniform)
        if separable and not small:
            yield from _anneal_stages(context, 1 + int(rounds * (1 - share)), plan, uniform)
        else:
            yield from _anneal_lists(context, 1 + int(rounds * (1 - share)), plan, small)
        backward = not backward
        yield


def _is_uniform(ticks: Ticks) -> bool:
    """Identical machines, positive times and no preparation."""
    same = (ticks.by_stage(np.minimum, ticks.processing) == ticks.by_stage(np.maximum, ticks.processing)).all()
    return bool(same and ticks.processing.all() and not (ticks.has_changeovers or ticks.setup.any()))


def _scale_and_pull(context: Context) -> tuple[float, float]:
    """The unit of temperature, and the reward per tick for an earlier machine end."""
    ticks, objective = context.board.ticks, context.board.objective
    rates, scale = objective.rates, typical_cost(ticks, objective, ticks.n / 8) * len(ticks.stages)
    per_tick = rates.makespan + rates.max_tardiness / 2 + rates.tardy * float(ticks.weight.mean()) / typical_time(ticks)
    return scale / ticks.machine_count, per_tick / ticks.machine_count


def _anneal_order(
    context: Context, rounds: int, share: float, mirrored: bool, uniform: bool
) -> Generator[None, None, Plan]:
    board, rates = context.board, context.board.objective.rates
    ticks = board.ticks.mirrored() if mirrored else board.ticks
    shop, keyed = (
        Hybrid.of(ticks, rates),
        identical_order_kernel.Keyed.of(ticks) if uniform and identical_order_kernel.Keyed.fits(ticks) else None,
    )
    lists, free = np.zeros((ticks.machine_count, ticks.n + 1), np.int64), np.zeros(ticks.machine_count, np.int64)

    def plan_of(order: Array) -> Plan:
        if keyed:
            identical_order_kernel.fill_lists(keyed, shop.first_machine, order, lists, free)
        else:
            order_kernel.decode(shop, order, lists, free)
        return [jobs[::-1] for jobs in reversed(to_plan(lists))] if mirrored else to_plan(lists)

    starts = [*priority_orders(ticks, board.objective), context.rng.permutation(ticks.n)]
    start = min(starts, key=lambda order: order_kernel.decode(shop, order, lists, free)[0])
    orders, cost, chance = np.array([start, start]), NEVER, new_state(context.rng)
    steps = 1 + ROUND // (ticks.n * (18 * len(ticks.stages) if keyed else 4 * ticks.machine_count) + 300)
    scale, pull = _scale_and_pull(context)
    for temperature in context.cooling(rounds, 0.25 * scale, 0.05 * scale, share):
        if keyed:
            span = identical_order_kernel.anneal(
                keyed, orders, cost // rates.makespan, steps, temperature / rates.makespan, chance
            )
            cost = span * rates.makespan
        else:
            cost = order_kernel.anneal(shop, orders, lists, free, cost, steps, temperature, 0.3 * pull, chance)
        if cost < board.best.cost:
            board.offer(cost, plan_of(orders[1]), "job-order annealing")
        yield
    return plan_of(orders[1])


def _anneal_lists(context: Context, rounds: int, plan: Plan, small: bool) -> Rounds:
    board, ticks = context.board, context.board.ticks
    shop, chance, cost = Hybrid.of(ticks, board.objective.rates), new_state(context.rng), NEVER
    plans, ends = np.array([to_lists(ticks.n, plan)] * 3), np.array([shop.new_ends()] * 2)
    moves = 1 + ROUND // (ticks.n * len(ticks.stages) * (4 if ticks.flow == "buffered" else 12) + 100)
    (scale, pull), (hot, cold) = _scale_and_pull(context), (0.25, 0.035) if small else (0.05, 0.005)
    for temperature in context.cooling(rounds, hot * scale, cold * scale):
        cost = list_kernel.anneal(shop, plans, ends, cost, moves, temperature, pull, chance)
        if cost < board.best.cost:
            board.offer(cost, to_plan(plans[2]), "machine-list annealing")
        yield


def _anneal_stages(context: Context, rounds: int, plan: Plan, uniform: bool) -> Rounds:
    board, ticks = context.board, context.board.ticks
    shop, chance = Hybrid.of(ticks, board.objective.rates), new_state(context.rng)
    plans, ends = np.array([to_lists(ticks.n, plan)] * 2), shop.new_ends()
    paths, cost = stage_kernel.Paths.of(ticks, uniform), evaluate(shop, plans[0], ends)[0]
    per_stage, scale = 1 + ROUND // (120 * len(ticks.stages)), typical_time(ticks)
    moves = min(4 * ticks.n, per_stage)
    hot, cold, softest, sharpest = (0.005, 0.001, 0.15, 0.04) if uniform else (0.035, 0.003, 0.8, 0.08)
    for temperature in context.cooling(rounds, hot, cold):
        wanted = np.interp(temperature, (cold, hot), (sharpest, softest)) * scale
        softness = paths.soften(ticks.release, cost // board.objective.rates.makespan, float(wanted))
        relative = temperature * scale / softness
        cost = stage_kernel.anneal(shop, paths, plans, ends, cost, per_stage // moves, moves, relative, chance)
        if cost < board.best.cost:
            board.offer(cost, to_plan(plans[1]), "stage annealing")
        yield
