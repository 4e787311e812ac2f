"""What a replanning changed, in words."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from milp_shop.problem.dates import Clock
from milp_shop.problem.replanned import Replanning, Step
from milp_shop.problem.values import number_text
from milp_shop.report.move_curve import MoveCurve
from milp_shop.support.display import counted, listed

_MAX_LISTED = 8
_DISPLACED = "displaced from a lost machine"
State = Literal["done", "running", "moved", "restarted"]


def states(replanning: Replanning) -> dict[Step, State]:
    """Of the operations that are not simply as planned. One that was restarted and has begun again is past."""
    found: dict[Step, State] = {(move.job, move.stage): "moved" for move in replanning.moved}
    found |= dict.fromkeys(replanning.restarted, "restarted")
    found |= dict.fromkeys(replanning.running, "running")
    found |= dict.fromkeys(replanning.done, "done")
    return found


def time_text(time: float, clock: Clock | None) -> str:
    shown = clock.shown(time) if clock else time
    return f"{shown:%a %Y-%m-%d %H:%M}" if isinstance(shown, datetime) else number_text(time)


def change_rows(replanning: Replanning, clock: Clock | None) -> list[tuple[str, str]]:
    moves = {(move.job, move.stage): move for move in replanning.moved}

    def reordered_text(job: str, stage: str) -> str:
        move = moves.get((job, stage))
        has_left = move is not None and move.machine != move.old_machine
        return f"{job} from {move.old_machine} to {move.machine}" if move and has_left else f"{job} in {stage}"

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
        "reordered": _listed([reordered_text(*step) for step in replanning.reordered]),
        "move rule": move_rule_text(replanning),
        "fewer moves": curve.fewer_in_words if curve else "",
        "more moves": curve.more_in_words if curve else "",
        "added": _listed(replanning.added),
        "dropped": _listed(replanning.dropped),
        "became late": _listed(replanning.became_late),
    }
    return [(label, text) for label, text in rows.items() if text]


def kinds_of_change(replanning: Replanning) -> dict[Step, str]:
    """Of the operations that moved or were reordered."""
    kinds = {(m.job, m.stage): "shifted" if m.machine == m.old_machine else _DISPLACED for m in replanning.moved}
    return kinds | dict.fromkeys(replanning.reordered, "reordered")


def moved_text(replanning: Replanning) -> str:
    counts = Counter(kinds_of_change(replanning).values())
    if not counts:
        return "nothing"
    text = f"{counted(counts['reordered'], 'operation')} reordered, {counts['shifted']} only shifted in time"
    return f"{text}, {counts[_DISPLACED]} {_DISPLACED}" if counts[_DISPLACED] else text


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
