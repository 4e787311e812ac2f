"""A Lagrangian heuristic: the schedule on which the machines' recent paths nearly agree.

Near the end of a proof the paths are a schedule, often one that the search has missed.
"""

import math

import numpy as np

from milp_shop.bounds.lagrangian.machines.decomposition import MachineDecomposition
from milp_shop.engine.state import SolveState
from milp_shop.problem.timing.timetable import MachineSequences

_MAX_OPERATIONS = 100  # On more the paths seldom agree, and timing them slows the proof.
_MAX_SHARE = 0.01  # of the prover's time


class HandOver:
    """To be called after each round of the ascent. It acts only where any machine sequences are a schedule."""

    def __init__(self, state: SolveState) -> None:
        self.state = state
        data = state.data
        has_free_orders = data.is_buffered and not data.permutation and not state.objective.needs_plant(data)
        self.next_at = 0.0 if has_free_orders and data.plant.visits.size <= _MAX_OPERATIONS else math.inf

    def __call__(self, relaxation: MachineDecomposition) -> None:
        began = self.state.elapsed
        if began >= self.next_at:
            if (sequences := _agreed_sequences(relaxation)) is not None:
                self.state.offer_plan(sequences, "machine paths")
            self.next_at = began + (self.state.elapsed - began) / _MAX_SHARE
        self.state.checkpoint()


def _agreed_sequences(relaxation: MachineDecomposition) -> MachineSequences | None:
    """Each operation goes to the machine that ran it most, in the order of the mean ends. None if one never ran."""
    spread, usage = relaxation.subgradient.spread, relaxation.subgradient.usage
    if not spread["runs"].all():
        return None
    machines, slots = np.nonzero(usage)
    runs = np.zeros((len(usage), len(spread)))
    runs[machines, relaxation.network.slots["operation"][machines, slots]] = usage[machines, slots]
    if not runs.any(axis=0).all():
        return None
    order = np.argsort(spread["ends"] / spread["runs"], kind="stable")
    machine = runs.argmax(axis=0)[order]
    return [relaxation.layout.job[order[machine == i]] for i in range(len(usage))]
