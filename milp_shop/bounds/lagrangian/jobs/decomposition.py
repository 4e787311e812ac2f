"""The prover of the job decomposition in exact_kernel.py.

It seeks the multipliers on a smooth estimate with long cells, and goes on from there on cells of half the length, level
by level. Now and then it proves their bound on short cells. Its effort grows with the jobs times the horizon.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from milp_shop.bounds.lagrangian.jobs import exact, smoothed
from milp_shop.bounds.lagrangian.jobs.exact import ExactBound
from milp_shop.bounds.lagrangian.jobs.multipliers import FEES, Multipliers
from milp_shop.bounds.lagrangian.jobs.quasi_newton import QuasiNewton
from milp_shop.bounds.lagrangian.jobs.routes import RoutedShop
from milp_shop.bounds.lagrangian.jobs.smoothed import SmoothedBound
from milp_shop.bounds.lagrangian.relaxed_shop import RelaxedShop
from milp_shop.engine.state import SolveState
from milp_shop.problem.data import NEVER
from milp_shop.problem.estimates.load_bounds import least_totals
from milp_shop.problem.estimates.scales import typical_time
from milp_shop.problem.timing.timetable import Timetable
from milp_shop.support.arrays import Array
from milp_shop.support.stopwatch import STOPWATCH

_MAX_CELLS = 1_500_000  # of all rows of prices, in a proof


class _Tuning:
    max_seconds = 30
    path_cells_per_operation = 2  # at least, on the levels that follow families
    weak_share = 0.03  # If the estimate without families is below this share of the cost, stages lose their prices
    wanted_fine_steps = 550  # until there is time for so many steps on fine cells.
    start_share = 0.5  # of the prices that the incumbent suggests
    first_cells = 40  # for a machine, on the first level, at most
    last_cells_per_operation = 32  # on the last level
    proving_cells_per_operation = 400  # at most
    proving_share = 0.1  # of the time, for one proof
    work_per_proof = 3  # A level ends in a proof, if the ascent since the last one took so many times as long.
    fine_cells_per_operation = 7  # From here on every level does,
    least_change = 0.01  # and the ascent ends once a level moves the bound by less of the gap than this.
    softness = 0.3  # in the cost of one job's delay by a cell
    first_step = 0.05  # times the greatest price
    steps_per_round = 10
    min_rounds = 2  # A level is begun only if there is time for them.
    max_rounds = 20
    level_share = 0.4  # of the time left, unless it is the last
    least_pace = 0.1  # A level ends once, at its latest pace, all the time would close less of the gap than this.
    narrowing_rounds = 2  # between two tests of whether fewer stages will do
    narrowing_share = 0.4  # of the time must be left, for the other stages' prices to make up for lost ones.
    least_stage_share = 0.1  # Stages at the ends of the route may lose prices that are below this share of another's.


def prove_by_jobs(state: SolveState, shop: RelaxedShop, incumbent: Timetable, horizon: int) -> None:
    """It returns once the multipliers have settled."""
    seconds = min(state.remaining, _Tuning.max_seconds)
    job_ends = shop.heads_tails.latest_ends(shop.objective, state.best.cost)
    routed = RoutedShop(shop, horizon, job_ends, priced=range(len(shop.data.stages)))
    _Ascent(state, routed, _first_multipliers(routed, incumbent), seconds).run()


class _Ascent:
    def __init__(self, state: SolveState, routed: RoutedShop, multipliers: Multipliers, seconds: float) -> None:
        self.state, self.routed, self.multipliers, self.seconds = state, routed, multipliers, seconds
        self.until = STOPWATCH.now() + seconds
        shop = routed.shop
        least_setups = shop.objective.coefficients.setup * least_totals(shop.heads_tails, shop.objective).setup
        self.base = shop.cost_of_maxima() + least_setups
        self.typical = typical_time(shop.data)
        self.stage_prices = np.zeros(len(shop.data.stages))
        self.plain_value = math.inf
        """The last estimate without families."""
        self.proven = -NEVER
        self.slowness = 1.0
        """How many times as long as reckoned the kernels take on this computer."""

    def run(self) -> None:
        proved_at = STOPWATCH.now()
        for length, finer in pairwise([*self._lengths(), 0]):
            if length * _Tuning.path_cells_per_operation <= self.typical or not finer:
                self._follow_families()
            if stages := self._ascend(length, _Tuning.level_share if self._has_time_for(finer) else 1):
                self._change_to(replace(self.routed, priced=stages))
            if not self._has_time_for(finer):
                break
            is_fine = length * _Tuning.fine_cells_per_operation <= self.typical
            if is_fine or STOPWATCH.now() - proved_at > _Tuning.work_per_proof * self._seconds_to_prove():
                change = self._prove()
                proved_at = STOPWATCH.now()
                is_settled = is_fine and change < _Tuning.least_change * (self.state.best.cost - self.proven)
                if is_settled or not self._has_time_for(finer):
                    return
        self._prove()

    def _lengths(self) -> list[int]:
        lengths = [math.ceil(self.typical / _Tuning.last_cells_per_operation)]
        while self.routed.spans.mean() > _Tuning.first_cells * lengths[0]:
            lengths.insert(0, 2 * lengths[0])
        return [length for length in lengths if length == lengths[0] or length >= self._proving_length()]

    def _proving_length(self) -> int:
        return min(self.routed.least_step or NEVER, _affordable_length(self.routed, self.seconds))

    def _seconds_to_prove(self) -> float:
        return max(1, self.slowness) * exact.seconds_for(self.routed, self._proving_length())

    def _seconds_to_ascend(self) -> float:
        return self.until - STOPWATCH.now() - 1.5 * self._seconds_to_prove()

    def _has_time_for(self, length: int) -> bool:
        steps = _Tuning.min_rounds * _Tuning.steps_per_round
        return (
            length > 0 and steps * self.slowness * smoothed.seconds_for(self.routed, length) < self._seconds_to_ascend()
        )

    def _ascend(self, length: int, share: float) -> range | None:
        """It ends early if fewer stages are worth pricing, and returns those."""
        until = STOPWATCH.now() + share * self._seconds_to_ascend()
        cost_of_cell = self.routed.shop.cost_per_tick(self.typical) * length
        bound = SmoothedBound(self.routed, length, _Tuning.softness * cost_of_cell, self.multipliers, self.state)
        first_step = _Tuning.first_step * max(cost_of_cell, float(bound.prices(bound.start).max()))
        ascent = QuasiNewton(bound.evaluate, bound.precondition, bound.start, first_step)
        stages = None
        for done in range(1, _Tuning.max_rounds + 1):
            began, before, evaluated = STOPWATCH.now(), ascent.value, ascent.evaluations
            for _ in range(_Tuning.steps_per_round):
                if STOPWATCH.now() < until:
                    ascent.step()
            now = STOPWATCH.now()
            if done <= _Tuning.min_rounds and ascent.evaluations > evaluated:  # The first evaluation may compile.
                expected = (ascent.evaluations - evaluated) * smoothed.seconds_for(self.routed, length)
                self.slowness = (now - began) / expected
            gap = max(1.0, self.state.best.cost - self.base - ascent.value)
            is_slow = (ascent.value - before) * self.seconds < _Tuning.least_pace * gap * (now - began)
            if self.until - now > _Tuning.narrowing_share * self.seconds and done % _Tuning.narrowing_rounds == 0:
                stages = self._stages_worth_pricing(bound, ascent.point)
            if stages or now >= until or (is_slow and done >= _Tuning.min_rounds):
                break
        self.multipliers = bound.multipliers(ascent.point)
        self.stage_prices = bound.prices_by_stage(ascent.point)
        if self.routed.least_step is None:
            self.plain_value = bound.sharp_value(ascent.point, self.routed.priced)
        return stages

    def _stages_worth_pricing(self, bound: SmoothedBound, point: Array) -> range | None:
        """If fewer will do. Those that are no bottleneck add much to the work, and may add nothing to the bound."""
        if bound.length > self.typical or not self._may_narrow:  # Such long cells cannot tell.
            return None
        priced, by_stage = self.routed.priced, bound.prices_by_stage(point)
        dear = np.flatnonzero(by_stage > _Tuning.least_stage_share * by_stage.max())
        stages = range(dear[0], dear[-1] + 1) if len(dear) else priced
        if stages == priced:
            return None
        if len(stages) == 1 and self._fine_steps(self.routed) < _Tuning.wanted_fine_steps:
            return stages
        if self.routed.least_step is None:  # Families may yet make the other stages count.
            return None
        return stages if bound.sharp_value(point, stages) >= bound.sharp_value(point, priced) else None

    def _follow_families(self) -> None:
        """Where changeovers must make nearly all of the bound, a few stages with many steps prove more than all."""
        if self.routed.least_step is not None:
            return
        routed = replace(self.routed, least_step=_affordable_length(replace(self.routed, least_step=1), self.seconds))
        if routed.families.paths and self._may_narrow and self.plain_value < _Tuning.weak_share * self.state.best.cost:
            while len(routed.priced) > 1 and self._fine_steps(routed) < _Tuning.wanted_fine_steps:
                stages = routed.priced
                is_first_dearer = self.stage_prices[stages[0]] >= self.stage_prices[stages[-1]]
                routed = replace(routed, priced=stages[:-1] if is_first_dearer else stages[1:])
        self._change_to(routed)

    def _fine_steps(self, routed: RoutedShop) -> float:
        """How many there is time for."""
        length = math.ceil(self.typical / _Tuning.fine_cells_per_operation)
        return (self.until - STOPWATCH.now()) / smoothed.seconds_for(routed, length)

    @property
    def _may_narrow(self) -> bool:
        """Every stage adds to the machine cost."""
        return not self.routed.shop.objective.coefficients.machine_cost

    def _change_to(self, routed: RoutedShop) -> None:
        """Jobs pass over a stage that is not priced, so its machines must earn nothing."""
        converted = self.multipliers.converted(self.routed.families, routed.families)
        is_priced = routed.priced_machines[routed.families.machine_of, None]
        self.multipliers = converted._replace(prices=converted.prices * is_priced)
        self.routed = routed

    def _prove(self) -> int:
        """Returns by how much the bound differs from the last. One that has fallen has not settled either."""
        bound = self.base + ExactBound(self.routed, self._proving_length()).at(self.multipliers, self.state)
        # The windows hold only the schedules that are no worse than the incumbent.
        self.state.prove(min(bound, self.state.best.cost), "machine rents")
        change = abs(bound - self.proven)
        self.proven = bound
        return change


def _affordable_length(routed: RoutedShop, seconds: float) -> int:
    """The shortest cells on which a proof keeps within its share of the time, and within memory."""
    return max(
        1,
        math.ceil(exact.seconds_for(routed, 1) / max(1e-3, _Tuning.proving_share * seconds)),
        int(routed.spans.max()) * len(routed.families.machine_of) // _MAX_CELLS,
        int(typical_time(routed.shop.data) / _Tuning.proving_cells_per_operation),
    )


def _first_multipliers(routed: RoutedShop, incumbent: Timetable) -> Multipliers:
    """A tick less on all machines would delay each job that the incumbent has not finished by then."""
    shop, families = routed.shop, routed.families
    ends = incumbent.end[:, -1:]
    step = round(typical_time(shop.data))
    per_tick = (shop.least_job_costs(ends + step, NEVER) - shop.least_job_costs(ends, NEVER))[:, 0] / step
    order = np.argsort(ends[:, 0])
    still_to_end = np.append(np.cumsum(per_tick[order][::-1])[::-1], 0)
    edges = np.array([hours.worked_by(np.append(0, ends[order])) for hours in shop.hours])
    prices = np.tile(
        _Tuning.start_share * still_to_end * routed.horizon / max(1, routed.spans.sum()), (len(families.machine_of), 1)
    )
    fees, since, until = np.zeros((3, shop.data.n, len(families.paths), FEES))
    return Multipliers(edges, prices, fees, since, until, blur=0)
