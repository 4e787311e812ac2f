"""What a replanning changed."""

from collections.abc import Collection, Mapping, Sequence

from milp_shop.problem.calendars import Intervals
from milp_shop.problem.replanned import Move, Replanning, Step
from milp_shop.problem.schedule import Operation, Schedule
from milp_shop.support.subsequences import longest_common
from milp_shop.workflows.replanning.past import Past
from milp_shop.workflows.replanning.work import Sequences, Work


def changes(past: Past, old: Schedule, new: Schedule, down: Mapping[str, Intervals], freeze: float) -> Replanning:
    jobs = past.rules.jobs
    old_ends = old.job_ends()
    ends = new.job_ends()
    before = {(op.job, op.stage): op for op in old}
    moved = [
        Move(op.job, op.stage, was.machine, was.start, op.machine, op.start)
        for op in sorted(new, key=lambda op: op.start)
        if (was := before.get((op.job, op.stage))) and (op.job, op.stage) not in past.begun
        if (was.machine, was.start) != (op.machine, op.start)
    ]
    reordered = _reordered(past, new, {(move.job, move.stage) for move in moved})
    unfinished = {(actual.job, actual.stage) for actual in past.rules.shop.actuals if actual.end is None}
    running = {
        step
        for step, work in past.begun.items()
        if work.end > past.now or (work.end == past.now and step in unfinished)
    }
    return Replanning(
        now=past.now,
        down=down,
        freeze=freeze,
        done=tuple(step for step in past.begun if step not in running),
        running=tuple(step for step in past.begun if step in running),
        restarted=tuple(sorted(past.restarted)),
        moved=tuple(moved),
        added=tuple(name for name in jobs if old_ends and name not in old_ends),
        dropped=tuple(name for name in old_ends if name not in jobs),
        became_late=tuple(
            name
            for name, job in jobs.items()
            if job.due is not None and name in old_ends and old_ends[name] <= job.due < ends[name]
        ),
        slid=tuple(past.slid),
        old_ends={name: end for name, end in old_ends.items() if ends.get(name, end) != end},
        reordered=tuple(reordered),
        shifted=tuple(
            step for m in moved if m.machine == m.old_machine and (step := (m.job, m.stage)) not in reordered
        ),
    )


def _reordered(past: Past, new: Schedule, moved: set[Step]) -> dict[Step, None]:
    """By their new starts. Where a lane's orders have several longest common subsequences, the one that counts has
    the most operations at their old times."""
    left = out_of_place(past.open_work, past.rules.sequences(new), moved)
    operations = sorted((op for op in new if (op.job, op.stage) in left), key=lambda op: op.start)
    return dict.fromkeys((op.job, op.stage) for op in operations)


def out_of_place(
    old: Sequences, new: Mapping[str, Sequence[Sequence[Work | Operation]]], moved: Collection[Step] = ()
) -> set[Step]:
    """The fewest operations without which each lane has its old loads in their old order."""
    left: set[Step] = set()
    for lane, loads in old.items():
        was = {work.step: rank for rank, load in enumerate(loads) for work in load}
        ranks = ((rank, (op.job, op.stage)) for rank, load in enumerate(new.get(lane, ())) for op in load)
        now = {step: rank for rank, step in ranks if step in was}
        stayed = list(now)
        kept = longest_common([was[step] for step in now], list(now.values()), [step not in moved for step in now])
        left |= was.keys() - {stayed[q] for q in kept}
    return left
