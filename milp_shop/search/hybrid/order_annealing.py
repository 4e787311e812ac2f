"""The first phase of a run: anneal one job order, which a greedy rule turns into a plan."""

from collections.abc import Generator

from milp_shop.arrays import Array
from milp_shop.compiled.chance import new_state
from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import NEVER, Ticks
from milp_shop.search.hybrid import energy, identical_order_kernel, order_kernel
from milp_shop.search.hybrid.identical_order_kernel import Keyed
from milp_shop.search.hybrid.machine_lists import Hybrid, to_plan
from milp_shop.search.portfolio import ROUND, Context
from milp_shop.search.scales import priority_orders
from milp_shop.timing.timetable import Plan

_HOT, _COLD = 0.25, 0.05
_PULL_SHARE = 0.3
_NANOSECONDS_PER_STEP = 300  # besides decoding


class _AnyMachines:
    """The general kernel."""

    def __init__(self, ticks: Ticks, objective: Objective) -> None:
        self.shop, self.decoded = Hybrid.of(ticks, objective.rates), order_kernel.Decoded.of(ticks)
        self.pull = _PULL_SHARE * energy.pull(ticks, objective)
        self.steps = 1 + ROUND // (4 * ticks.n * ticks.machine_count + _NANOSECONDS_PER_STEP)

    def cost(self, order: Array) -> int:
        cost, _ = order_kernel.decode(self.shop, order, self.decoded)
        return cost

    def anneal(self, order: Array, best: Array, cost: int, temperature: float, chance: Array) -> int:
        return order_kernel.anneal(
            self.shop, self.decoded, order, best, cost, self.steps, temperature, self.pull, chance
        )

    def plan(self, order: Array) -> Plan:
        order_kernel.decode(self.shop, order, self.decoded)
        return to_plan(self.decoded.lists)


class _IdenticalMachines:
    """The vectorised kernel, which counts in ticks of makespan instead of costs."""

    def __init__(self, ticks: Ticks, objective: Objective) -> None:
        self.shop, self.decoded = Keyed.of(ticks), order_kernel.Decoded.of(ticks)
        self.rate = objective.rates.makespan
        self.steps = 1 + ROUND // (18 * ticks.n * len(ticks.stages) + _NANOSECONDS_PER_STEP)

    def anneal(self, order: Array, best: Array, cost: int, temperature: float, chance: Array) -> int:
        return self.rate * identical_order_kernel.anneal(
            self.shop, order, best, cost // self.rate, self.steps, temperature / self.rate, chance
        )

    def plan(self, order: Array) -> Plan:
        identical_order_kernel.fill_lists(self.shop, order, self.decoded.lists, self.decoded.free)
        return to_plan(self.decoded.lists)


def anneal_order(context: Context, rounds: int, share: float, mirrored: bool) -> Generator[None, None, Plan]:
    """Returns the best order's plan. `share` is the most that it may take of the time left."""
    board, objective = context.board, context.board.objective
    ticks = board.ticks.mirrored() if mirrored else board.ticks
    general = _AnyMachines(ticks, objective)
    annealer = _IdenticalMachines(ticks, objective) if Keyed.fits(ticks, objective) else general

    def plan_of(order: Array) -> Plan:
        plan = annealer.plan(order)
        return [jobs[::-1] for jobs in reversed(plan)] if mirrored else plan

    order = min([*priority_orders(ticks, objective), context.rng.permutation(ticks.n)], key=general.cost)
    best, cost, chance = order.copy(), NEVER, new_state(context.rng)
    unit = energy.temperature_unit(board.ticks, objective)
    for temperature in context.cooling(rounds, _HOT * unit, _COLD * unit, share):
        cost = annealer.anneal(order, best, cost, temperature, chance)
        if cost < board.best.cost:
            board.offer(cost, plan_of(best), "job-order annealing")
        yield
    return plan_of(best)
