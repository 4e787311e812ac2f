"""The one list of what a problem may have, and the allow lists by which each part says what it takes.

The plainest problem is a buffered line with processing times alone. Anything beyond it is a `Feature`. Every method,
plant search, model, bound and workflow names the features that it was written for, so all of them turn a new one away
until somebody teaches it to them.
"""

from __future__ import annotations

from collections.abc import Iterable, Set
from dataclasses import dataclass
from enum import Enum, unique

from milp_shop.problem.errors import UnsupportedError

_RELAXES = True
_RESTRICTS = False


@unique
class Feature(Enum):
    """A feature `relaxes` if a schedule that uses it can cost less than any without it, so that a bound that overlooks
    it may be false. The others only rule schedules out, or add a term that is never negative to the cost."""

    def __init__(self, words: str, relaxes: bool) -> None:
        self.words = words
        self.relaxes = relaxes

    # The shop's shape
    RELEASES = "releases", _RESTRICTS
    SETUPS = "setups", _RESTRICTS
    CHANGEOVERS = "changeovers", _RESTRICTS
    PARALLEL_MACHINES = "parallel machines", _RELAXES
    ELIGIBILITY = "machines that cannot run every job", _RESTRICTS
    NON_PERMUTATION = "job orders that differ by stage", _RELAXES
    HYBRID_PERMUTATION = "one job order on parallel machines", _RESTRICTS
    MIXED_FLOW = "flow rules that differ by stage", _RESTRICTS
    # The rules of a plant, among them the flow rules
    CALENDARS = "calendars or downtime", _RESTRICTS
    NO_PAUSE = "processing that cannot pause", _RESTRICTS
    SKIPS = "skipped stages", _RELAXES
    TRANSPORT = "transport", _RESTRICTS
    TRANSPORT_BY_MACHINE = "transport by machine", _RESTRICTS
    BLOCKING = "blocking", _RESTRICTS
    NO_WAIT = "no-wait", _RESTRICTS
    MAX_WAITS = "greatest waits", _RESTRICTS  # above 0
    BUFFERS = "finite buffers", _RESTRICTS  # above 0
    NO_IDLE = "no-idle", _RESTRICTS
    ATTACHED_SETUPS = "attached setups", _RESTRICTS
    FAMILY_CHANGEOVERS = "family changeovers", _RESTRICTS
    STATES = "machine states", _RESTRICTS
    FORBIDDEN_SUCCESSIONS = "forbidden successions", _RESTRICTS
    CREWS = "crews", _RESTRICTS
    DEADLINES = "deadlines", _RESTRICTS
    PRECEDENCES = "precedences", _RESTRICTS
    PINNED_STARTS = "pinned starts", _RESTRICTS
    OVENS = "ovens", _RELAXES
    OUTSIDE_STEPS = "outside steps", _RELAXES
    OVERLAP = "overlap", _RELAXES
    CREW_SHIFTS = "crews by shift", _RESTRICTS
    SECOND_VISITS = "second visits", _RELAXES  # Work of another stage, in between, can spare a changeover.
    QUEUES = "settled queues", _RESTRICTS  # Only replanning makes them.
    # The objective. To every part, span is the makespan and mean_flow_time the total_flow_time.
    MAKESPAN = "makespan", _RESTRICTS
    TOTAL_FLOW_TIME = "total_flow_time", _RESTRICTS
    TOTAL_TARDINESS = "total_tardiness", _RESTRICTS
    MAX_TARDINESS = "max_tardiness", _RESTRICTS
    TARDY_JOBS = "tardy_jobs", _RESTRICTS
    SETUP_TIME = "setup_time", _RESTRICTS
    IDLE_TIME = "idle_time", _RESTRICTS
    TOTAL_EARLINESS = "total_earliness", _RESTRICTS
    MACHINE_COST = "machine_cost", _RESTRICTS
    WEIGHTS = "weights", _RELAXES  # other than 1, in a measure that counts them


# These groups are closed. A new feature joins none of them: each part adds it to its own list when it learns it.
SHAPES = frozenset({
    Feature.RELEASES, Feature.SETUPS, Feature.CHANGEOVERS, Feature.PARALLEL_MACHINES, Feature.ELIGIBILITY,
    Feature.NON_PERMUTATION, Feature.HYBRID_PERMUTATION, Feature.MIXED_FLOW,
})  # fmt: skip
WAIT_LIMITS = frozenset({Feature.NO_WAIT, Feature.MAX_WAITS})
FLOW_RULES = WAIT_LIMITS | {Feature.BLOCKING, Feature.NO_IDLE}
TEXTBOOK_MEASURES = frozenset({
    Feature.MAKESPAN, Feature.TOTAL_FLOW_TIME, Feature.TOTAL_TARDINESS, Feature.MAX_TARDINESS, Feature.TARDY_JOBS,
    Feature.SETUP_TIME, Feature.IDLE_TIME, Feature.WEIGHTS,
})  # fmt: skip
TEXTBOOK = SHAPES | FLOW_RULES | TEXTBOOK_MEASURES | {Feature.TRANSPORT}
"""With these alone, machine sequences have one best timing, the earliest."""
PLANT_MEASURES = frozenset({Feature.TOTAL_EARLINESS, Feature.MACHINE_COST})
FAMILIES = frozenset({Feature.FAMILY_CHANGEOVERS, Feature.STATES, Feature.FORBIDDEN_SUCCESSIONS})
JOB_RULES = frozenset({Feature.DEADLINES, Feature.PRECEDENCES, Feature.PINNED_STARTS})
OPERATION_RULES = frozenset({
    Feature.CALENDARS, Feature.NO_PAUSE, Feature.SKIPS, Feature.TRANSPORT_BY_MACHINE, Feature.ATTACHED_SETUPS,
})  # fmt: skip
BASIC_PLANT = TEXTBOOK | PLANT_MEASURES | FAMILIES | JOB_RULES | OPERATION_RULES | {Feature.BUFFERS, Feature.CREWS}
"""All that the format `milp-shop/2` can state."""
FULL_PLANT = BASIC_PLANT | {
    Feature.OVENS, Feature.OUTSIDE_STEPS, Feature.OVERLAP, Feature.CREW_SHIFTS, Feature.SECOND_VISITS,
}  # fmt: skip
"""All that the format `milp-shop/3` can state."""

_MEASURES = (TEXTBOOK_MEASURES | PLANT_MEASURES) - {Feature.WEIGHTS}
MEASURE_FEATURES = {
    **{feature.words: feature for feature in Feature if feature in _MEASURES},
    "span": Feature.MAKESPAN,
    "mean_flow_time": Feature.TOTAL_FLOW_TIME,
}
"""By the name that an objective has for it."""
FEATURES_BY_WORD: dict[str, Feature] = {
    word.lower().replace("_", " ").replace("-", " "): feature
    for feature in Feature
    if feature not in _MEASURES and feature is not Feature.QUEUES
    for word in (feature.name, feature.words)
}
"""Those of a shop, for a user to name: by their short names, or as messages call them."""


@dataclass(frozen=True)
class Supports:
    """An allow list: the features that one part of the package was written for."""

    features: Set[Feature]
    ignores_restrictions: bool = False
    """For a lower bound that makes no schedules. It stays true under features that only restrict, listed or not."""

    def lacking(self, used: Set[Feature]) -> set[Feature]:
        """Those of a problem's features that keep this part from taking it."""
        return {feature for feature in used - self.features if feature.relaxes or not self.ignores_restrictions}

    def covers(self, used: Set[Feature]) -> bool:
        return not self.lacking(used)

    def require(self, used: Set[Feature], part: str) -> None:
        if lacking := self.lacking(used):
            raise UnsupportedError(f"{part} cannot take this problem: it does not know {in_words(lacking)}")


def in_order(features: Iterable[Feature]) -> list[Feature]:
    return sorted(features, key=list(Feature).index)


def in_words(features: Iterable[Feature]) -> str:
    """For a message."""
    return ", ".join(feature.words for feature in in_order(features))
