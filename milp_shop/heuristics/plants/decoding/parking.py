"""A block may end at a limited buffer, before a second visit or after an outside step.

The job is then *parked*: it stays outside, or takes a place in the buffer for good, until its next block says when it
sets out. If it cannot be parked, it passes that block too in the same go.
"""

from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.decoding.operations import sets_out
from milp_shop.heuristics.plants.decoding.state import Decoder
from milp_shop.heuristics.plants.full_rules import FullRules
from milp_shop.heuristics.plants.profiles import FREE, full_until, hold
from milp_shop.problem.data import NEVER
from milp_shop.problem.plant import NONE
from milp_shop.support.compiled.compiler import helper, wide


@helper
def is_parked_up(decoder: Decoder, k: int) -> bool:
    """Whether parked jobs take all the places after this stage."""
    stage = decoder.stages[k]
    if stage.profile == NONE:
        return False
    return full_until(decoder.profiles[-1, stage.profile], stage.buffer, NEVER - 1, NEVER) != FREE


@helper
def may_stop_after(shop: PlantArrays, full: FullRules, decoder: Decoder, k: int) -> bool:
    stage = decoder.stages[k]
    has_room = full.machines[shop.first_machine[k]].is_outside or (stage.buffer > 0 and not is_parked_up(decoder, k))
    return has_room and stage.max_lag == NEVER


@helper
def park(shop: PlantArrays, full: FullRules | None, decoder: Decoder, j: int, k: int) -> int:
    """When the job leaves the last machine of its block."""
    end, stage = decoder.block[k].end, decoder.stages[k]
    if full is None or stage.profile == NONE or shop.steps[j, k].onward == NONE:
        return end
    profile = decoder.profiles[-1, stage.profile]
    leaves = max(end, full_until(profile, stage.buffer, end, NEVER))
    hold(profile, leaves, NEVER, wide(1))
    return leaves


@helper
def unpark(shop: PlantArrays, full: FullRules | None, decoder: Decoder, j: int, k: int, writing: bool) -> None:
    """The job's block, which begins in stage k, has been timed."""
    job, back = decoder.jobs[-1, j], shop.steps[j, k].previous
    if full is not None and back != NONE and decoder.stages[back].buffer < NEVER:
        leaves = sets_out(shop, job.machine, job.end, decoder.block[k])
        if decoder.stages[back].profile != NONE:
            hold(decoder.profiles[-1, decoder.stages[back].profile], leaves, NEVER, wide(-1))
        elif writing:
            decoder.times[j, back].leaves = leaves
