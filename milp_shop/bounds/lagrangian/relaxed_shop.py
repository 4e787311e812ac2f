"""What the machine and job decompositions keep of a shop: routes, dates, open time and changeovers.

Crews, buffers, limited waits, precedences and a common job order only rule schedules out, so they are left out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.estimates.heads_tails import HeadsAndTails, job_costs
from milp_shop.problem.estimates.load_bounds import least_totals
from milp_shop.problem.objective import Objective
from milp_shop.problem.open_time import OpenTime
from milp_shop.problem.plant import NONE, NOT_ALLOWED
from milp_shop.support.arrays import Array


@dataclass(frozen=True)
class RelaxedShop:
    heads_tails: HeadsAndTails
    objective: Objective

    @property
    def data(self) -> ProblemData:
        return self.heads_tails.data

    @cached_property
    def hours(self) -> list[OpenTime]:
        """[machine]: an open time that all its preparation and processing use up."""
        plant = self.data.plant
        return [
            runs if setups == runs or setups & runs == setups else own
            for own, setups, runs in zip(plant.machine_open, plant.setups_open, plant.runs_open)
        ]

    @cached_property
    def onward(self) -> Array:
        """[job, stage]: the next stage that the job visits, or NONE."""
        visits = self.data.plant.visits
        onward = np.full(visits.shape, NONE)
        for k in reversed(range(visits.shape[1] - 1)):
            onward[:, k] = np.where(visits[:, k + 1], k + 1, onward[:, k + 1])
        return onward

    @cached_property
    def lag(self) -> Array:
        """[machine]: the least time from an end there to the job's next start."""
        data = self.data
        plant = data.plant
        if not data.is_plant:
            return np.array([data.rules[k].min_lag for k in plant.stage_of])
        paths = np.where(plant.transport == NOT_ALLOWED, NEVER, plant.transport)
        least = [
            paths[i, np.isin(plant.stage_of, self.onward[data.eligible[:, i], k])].min(initial=NEVER)
            for i, k in enumerate(plant.stage_of)
        ]
        return np.where(np.array(least) == NEVER, 0, least)

    def gaps(self, i: int, previous: Array) -> Array:
        """[previous job, job]: the preparation, or NEVER where they cannot be neighbours. Job n stands for none."""
        data = self.data
        plant = data.plant
        before = np.append(plant.family, plant.state[i])[previous]
        by_family = plant.family_tables[plant.table_of[i]][before][:, plant.family]
        gaps = data.setup[:, i] + by_family
        gaps[previous < data.n] += data.changeover[i][previous[previous < data.n]]
        gaps[(by_family == NOT_ALLOWED) | ~np.append(data.eligible[:, i], True)[previous, None]] = NEVER
        gaps[previous[:, None] == np.arange(data.n)] = NEVER
        return gaps

    def latest_ends(self, job_ends: Array) -> Array:
        """[job, stage], if each job is done by then and keeps its deadline."""
        return np.minimum(job_ends, self.data.plant.deadline)[:, None] - self.heads_tails.tail

    def least_job_costs(self, soonest: Array, latest: Array | int) -> Array:
        """[job, ...]: the least that each job costs if it ends between these times."""
        coefficients = self.objective.coefficients
        due, weight = self.data.due[:, None], self.data.weight[:, None]
        early = np.where(due == NEVER, 0, np.maximum(0, due - latest))
        return job_costs(coefficients, soonest, due, weight) + coefficients.earliness * weight * early

    @property
    def has_sums(self) -> bool:
        """Whether any of the cost is a sum over jobs or operations."""
        return not self.objective.within("makespan", "max_tardiness", "idle")

    def cost_of_maxima(self) -> int:
        """A bound on the part of the cost that is no such sum."""
        totals = least_totals(self.heads_tails, self.objective)
        coefficients = self.objective.coefficients
        return coefficients.makespan * totals.makespan + coefficients.max_tardiness * totals.max_tardiness

    def cost_per_tick(self, typical: float) -> float:
        """Roughly what it costs to delay one job, where an operation takes `typical`."""
        coefficients = self.objective.coefficients
        by_job = (
            coefficients.completion
            + max(coefficients.tardiness, coefficients.earliness)
            + coefficients.tardy / (3 * typical)
        )
        by_machine = coefficients.setup + coefficients.machine_cost * float(self.data.plant.cost.mean())
        return by_job * float(self.data.weight.mean()) + by_machine / self.data.n
