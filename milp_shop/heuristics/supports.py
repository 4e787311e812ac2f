"""What each search for plants takes. Kept apart from the kernels, so that asking loads no compiler.

The searches for textbook shops have one allow list between them, in `Objective.needs_plant`.
"""

from milp_shop.problem.features import (
    BASIC_PLANT,
    FAMILIES,
    FULL_PLANT,
    OPERATION_RULES,
    SHAPES,
    TEXTBOOK_MEASURES,
    Feature,
    Supports,
)

DECODER = Supports(FULL_PLANT | {Feature.QUEUES})
"""Serial schedule generation. Every other search starts from it, so `search`, `auto` and `evaluate` take the same."""

_FORWARD_ONLY = SHAPES | TEXTBOOK_MEASURES | FAMILIES | OPERATION_RULES
_FORWARD_ONLY |= {Feature.TRANSPORT, Feature.DEADLINES, Feature.MACHINE_COST}
"""With these, an operation can delay only later ones on its machine and on its job's route."""
_ROUTES = {Feature.OVENS, Feature.OUTSIDE_STEPS, Feature.OVERLAP, Feature.SECOND_VISITS}

MACHINE_SEQUENCES = Supports(_FORWARD_ONLY | _ROUTES | {Feature.PINNED_STARTS, Feature.TOTAL_EARLINESS})
"""Annealing on machine sequences, which times only what a move changes."""

BY_STAGES = Supports(_FORWARD_ONLY | _ROUTES | {Feature.CREWS})
"""Annealing one stage at a time. It sees ovens, outside steps and second visits only through a stand-in, and leaves
crews and overlap to the decoder, which has the last word. A crew by shift tends to be the bottleneck, which the stages
would overlook."""

_LINE_RULES = {Feature.BLOCKING, Feature.NO_WAIT, Feature.FAMILY_CHANGEOVERS}
_PATHS = {Feature.TRANSPORT, Feature.TRANSPORT_BY_MACHINE}

FACTORIES = Supports(SHAPES - {Feature.MIXED_FLOW} | TEXTBOOK_MEASURES - {Feature.IDLE_TIME} | _LINE_RULES | _PATHS)
"""The line kernels on several factories. Transport stands for the missing paths between them, and takes no time."""

LNS = Supports(BASIC_PLANT)
"""Large neighbourhood search: both its choice of what stays fixed and the CP model of the rest."""

SIDE_CONSTRAINTS = Supports(BASIC_PLANT)
"""The search under a user's side constraints."""

PLAIN_DECODER = Supports(SHAPES | TEXTBOOK_MEASURES - {Feature.IDLE_TIME} | {Feature.DEADLINES, Feature.MACHINE_COST})
"""The quicker of the two decoders for a user's side constraints."""
