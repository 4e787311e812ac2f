"""Miller's paths for a plant with ovens, outside steps or second visits.

A *turn* (j,h) is job j leading on machine h. One path passes through the turns that are taken on a real machine, under
any of its names. An outside step has none.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise, permutations

import pyomo.core as pyo

from milp_shop.formulations.family import Expression, Rows, part_of
from milp_shop.formulations.group import Decision, Group, Variable, WarmStart, put
from milp_shop.formulations.manne.variables import Orders
from milp_shop.formulations.plant.data import PlantData
from milp_shop.formulations.plant.working_time import Reading, WorkingTime
from milp_shop.formulations.shared.ranks import Ranks
from milp_shop.formulations.size import Size
from milp_shop.formulations.sousa_wolsey.ovens import LoadSetups
from milp_shop.problem.plant import NONE, NOT_ALLOWED

Turn = tuple[str, str]
"""A job and a machine."""
DUMMY: Turn = "", ""


class Turns(Group):
    """x[j,h,l,i] = 1 if turn (l,i) directly follows turn (j,h) (`next_turn`). A forbidden succession has none."""

    data: PlantData

    def __init__(self, setups: LoadSetups, ranks: Ranks | None) -> None:
        super().__init__(setups.model, setups.data)
        self.op, self.setups, self.ranks = setups.op, setups, ranks
        d = self.data
        self.on = {names[0]: [(j, i) for i in names for j in d.jobs_on[i]] for names in d.real_machines}
        """[the name of a machine's first visit]"""

    @cached_property
    def changeovers(self) -> dict[Turn, dict[Turn, int]]:
        """[turn][the turn before, or the dummy]"""
        d = self.data
        found = {}
        for turns in self.on.values():
            for l, i in turns:
                times = {
                    (j, h): d.data.changeover_time(d.machine_index[i], d.job_index.get(j, NONE), d.job_index[l])
                    for j, h in (DUMMY, *turns)
                    if j != l or d.machine_index[h] < d.machine_index[i]
                }
                found[l, i] = {ahead: time for ahead, time in times.items() if time != NOT_ALLOWED}
        return found

    def arcs(self) -> Iterator[tuple[Turn, Turn]]:
        """Between two real turns."""
        return ((ahead, turn) for turn, before in self.changeovers.items() for ahead in before if ahead != DUMMY)

    def follows(self, ahead: Turn, turn: Turn) -> Variable:
        return self.model.next_turn[*ahead, *turn]

    def preparation(self, l: str, k: str) -> Expression:
        """D[l,k]: the changeover and the setup of the load that l leads; 0 if it rides."""
        return sum(
            self.setups.of(i, l)
            + sum(
                time * self.follows(ahead, (l, i)) for ahead, time in self.changeovers.get((l, i), {}).items() if time
            )
            for i in self.data.options[l, k]
        )

    def total_preparation(self) -> Expression:
        return sum(self.preparation(*visit) for visit in self.op.prepared)

    def lengths(self, i: str, l: str) -> set[int]:
        """Those that D can have on this machine."""
        changeovers = self.changeovers.get((l, i), {}).values()
        return {0, *(setup + changeover for setup in self.setups.lengths(i, l) for changeover in changeovers)}

    def size(self) -> Size:
        arcs = sum(len(turns) ** 2 for turns in self.on.values())
        return Size(variables=arcs, rows=arcs, nonzeros=10 * arcs)

    def declare(self) -> None:
        self.declare_binary("next_turn", ((*a, *b) for b, before in self.changeovers.items() for a in before))

    def set_values(self, schedule: WarmStart) -> None:
        stage_of = self.data.stage_of
        for names in self.data.real_machines:
            taken = [(j, i) for i in names for j in schedule.jobs_on[i] if schedule.leader(j, stage_of[i]) == j]
            taken.sort(key=lambda turn: schedule.start(turn[0], stage_of[turn[1]]))
            for ahead, turn in pairwise([DUMMY, *taken]):
                put(self.follows(ahead, turn), 1)

    def in_order(self, i: str, jobs: list[str]) -> list[str]:
        """Where jobs may start together and their order matters, there are ranks."""
        k = self.data.stage_of[i]
        rank = {j: pyo.value(self.ranks.of(k, j)) if self.ranks else 0 for j in jobs}
        return sorted(jobs, key=lambda j: (round(pyo.value(self.op.start(j, k))), rank[j]))

    def decisions(self) -> Iterator[Decision]:
        for (j, _, l, i), variable in self.model.next_turn.items():
            yield Decision(variable, self.data.stage_of[i], (j, l) if j else (l,))


@part_of("turn_flow")
def turn_before(d: PlantData, turns: Turns) -> Rows:
    """sum_j sum_h x[j,h,l,i] = lead[l,i]

    A turn that is taken follows one other, or the dummy.
    """
    for turn, before in turns.changeovers.items():
        yield ("before", *turn), sum(turns.follows(ahead, turn) for ahead in before) == turns.op.leads(*turn)


@part_of("turn_flow")
def turn_after(d: PlantData, turns: Turns) -> Rows:
    """sum_l sum_i x[j,h,l,i] <= lead[j,h]

    At most one follows it, and at most one follows each machine's dummy.
    """
    for first, on in turns.on.items():
        for ahead in (DUMMY, *on):
            following = sum(turns.follows(ahead, turn) for turn in on if ahead in turns.changeovers[turn])
            yield ("after", first, *ahead), following <= (1 if ahead == DUMMY else turns.op.leads(*ahead))


def turn_handover(d: PlantData, turns: Turns) -> Rows:
    """P[l,k(i)] >= L[m,k(h)] - H * (2 - x[j,h,l,i] - w[h,m,j])

    A preparation begins after each job m of the load before has left. For its leader j, w counts as 1.
    """
    op = turns.op
    for (j, h), (l, i) in turns.arcs():
        k = d.stage_of[h]
        may_stay = d.rule[k].blocking or k in d.places
        load: dict[str, Expression] = {m: op.rides(h, m, j) for m in d.riders.get((h, j), ()) if may_stay}
        for m, is_in_load in (load | {j: 1}).items():
            switched_off = 2 - turns.follows((j, h), (l, i)) - is_in_load
            yield (m, j, h, l, i), op.setup_start(l, d.stage_of[i]) >= op.leave(m, k) - d.horizon * switched_off


def turns_back_to_back(d: PlantData, turns: Turns, working: WorkingTime) -> Rows:
    """W(S[l,k(i)]) - W(C[j,k(h)]) <= D[l,k(i)] + H * (1 - x[j,h,l,i])

    Between two turns, a no-idle machine is open only for the preparation.
    """
    for (j, h), (l, i) in turns.arcs() if d.plant.no_idle else ():
        started = working.open_before(Reading("machine", "start", l, d.stage_of[i]))
        ended = working.open_before(Reading("machine", "end", j, d.stage_of[h]))
        switched_off = 1 - turns.follows((j, h), (l, i))
        yield (j, h, l, i), started - ended <= turns.preparation(l, d.stage_of[i]) + d.horizon * switched_off


def turn_ranks(d: PlantData, turns: Turns, ranks: Ranks) -> Rows:
    """R[k,l] >= R[k,j] + 1 - n * (1 - x[j,i,l,i])

    Ranks rise along the path, so that jobs of zero length form no cycle.
    """
    for (j, h), (l, i) in turns.arcs():
        if h == i:
            k = d.stage_of[i]
            yield (i, j, l), ranks.of(k, l) >= ranks.of(k, j) + 1 - d.n * (1 - turns.follows((j, i), (l, i)))


def starts_in_order(d: PlantData, turns: Turns, orders: Orders) -> Rows:
    """S[l,k] >= S[j,k] - H * (3 - b[k,j,l] - a[j,i] - a[l,i])

    The one job order of a permutation shop binds riders too, and jobs that another stage's work comes between.
    """
    op = turns.op
    for i in (i for names in d.real_machines for i in names if len(names) > 1 or i in d.capacity):
        k = d.stage_of[i]
        for j, l in permutations(d.jobs_on[i], 2):
            switched_off = 3 - orders.before(k, j, l) - op.assigned(j, i) - op.assigned(l, i)
            yield (i, j, l), op.start(l, k) >= op.start(j, k) - d.horizon * switched_off
