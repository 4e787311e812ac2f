"""What a replanning changed, in words."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from milp_shop.problem.dates import Clock
from milp_shop.problem.instance import Instance
from milp_shop.problem.replanned import Move, Replanning, Step
from milp_shop.problem.values import number_text
from milp_shop.report.move_curve import MoveCurve
from milp_shop.support.display import counted, listed

_MAX_LISTED = 8
State = Literal["done", "running", "restarted", "reordered", "shifted", "displaced"]


def states(replanning: Replanning) -> dict[Step, State]:
    """Of the operations that are not simply as planned. One that was restarted and has begun again is past."""
    found = kinds_of_change(replanning)
    found |= dict.fromkeys(replanning.restarted, "restarted")
    found |= dict.fromkeys(replanning.running, "running")
    found |= dict.fromkeys(replanning.done, "done")
    return found


def time_text(time: float, clock: Clock | None) -> str:
    shown = clock.shown(time) if clock else time
    return f"{shown:%a %Y-%m-%d %H:%M}" if isinstance(shown, datetime) else number_text(time)


def change_rows(replanning: Replanning, shop: Instance) -> list[tuple[str, str]]:
    clock = shop.clock

    def steps_text(steps: Sequence[Step]) -> str:
        return _listed([f"{job} in {stage}" for job, stage in steps])

    stops = [
        f"{machine} from {time_text(begin, clock)} to {time_text(end, clock)}"
        for machine, intervals in replanning.down.items()
        for begin, end in intervals
    ]
    curve = MoveCurve.of(replanning)
    rows = {
        "now": f"{time_text(replanning.now, clock)}, with {counted(len(replanning.done), 'operation')} done",
        "down": _listed(stops),
        "running": steps_text(replanning.running),
        "slid": f"begun later than planned: {steps_text(replanning.slid)}" if replanning.slid else "",
        "restarted": steps_text(replanning.restarted),
        "by hand": by_hand_text(replanning),
        "moved": moved_text(replanning),
        "reordered": reordered_text(replanning, shop),
        "move rule": move_rule_text(replanning),
        "fewer moves": curve.fewer_in_words if curve else "",
        "more moves": curve.more_in_words if curve else "",
        "added": _listed(replanning.added),
        "dropped": _listed(replanning.dropped),
        "became late": _listed(replanning.became_late),
    }
    return [(label, text) for label, text in rows.items() if text]


def kinds_of_change(replanning: Replanning) -> dict[Step, State]:
    """Of the operations that moved or were reordered. A displaced one has lost its machine."""
    kinds: dict[Step, State] = {
        (move.job, move.stage): "shifted" if move.machine == move.old_machine else "displaced"
        for move in replanning.moved
    }
    kinds |= dict.fromkeys(replanning.reordered, "reordered")
    return kinds


def moved_text(replanning: Replanning) -> str:
    counts = Counter(kinds_of_change(replanning).values())
    if not counts:
        return "nothing"
    text = f"{counted(counts['reordered'], 'operation')} reordered, {counts['shifted']} only shifted in time"
    return f"{text}, {counts['displaced']} displaced from a lost machine" if counts["displaced"] else text


def reordered_text(replanning: Replanning, shop: Instance) -> str:
    def path(move: Move) -> str:
        """A machine goes by the name of its first visit, so a later one needs its stage."""
        old, new = map(shop.machines.first_visit, (move.old_machine, move.machine))
        visit = "" if (old, new) == (move.old_machine, move.machine) else f"in {move.stage} "
        return f"{visit}from {old} to {new}"

    paths = {(move.job, move.stage): path(move) for move in replanning.moved if move.machine != move.old_machine}
    return _listed([f"{job} {paths.get((job, stage), f'in {stage}')}" for job, stage in replanning.reordered])


def move_rule_text(replanning: Replanning) -> str:
    rules = []
    if replanning.max_moves is not None:
        rules.append(f"at most {counted(replanning.max_moves, 'operation')} may be reordered (--max-moves)")
    if replanning.move_cost:
        rules.append(f"each reordering must gain {number_text(replanning.move_cost)} in the objective (--move-cost)")
    return "; ".join(rules)


def by_hand_text(replanning: Replanning) -> str:
    moves, cost = "; ".join(replanning.by_hand), replanning.cost_by_hand
    if cost is None:
        return moves
    effect = f"{'costs' if cost > 0 else 'gains'} {number_text(round(abs(cost), 2))}" if cost else "costs nothing"
    return f"{moves}: against only shifting, this plan {effect} in the objective"


def _listed(items: Sequence[str]) -> str:
    return listed(items, _MAX_LISTED)
