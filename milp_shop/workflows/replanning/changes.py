"""What a replanning changed."""

from collections.abc import Mapping

from milp_shop.problem.calendars import Intervals
from milp_shop.problem.replanned import Move, Replanning, Step
from milp_shop.problem.schedule import Schedule
from milp_shop.support.subsequences import longest_increasing
from milp_shop.workflows.replanning.past import Past
from milp_shop.workflows.replanning.queues import open_work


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
    """By their new starts. Where a machine's orders have several longest common subsequences, the one that counts
    has the most operations at their old times."""
    stage_of = {machine: stage.name for stage in past.rules.shop.stages for machine in stage.machines}
    lists = new.by_machine()
    left: set[Step] = set()
    for machine, jobs in open_work(past).items():
        rank = {job: q for q, job in enumerate(jobs)}
        stayed = [op.job for op in lists.get(machine, ()) if op.job in rank]
        on_time = [(job, stage_of[machine]) not in moved for job in stayed]
        kept = {stayed[q] for q in longest_increasing([rank[job] for job in stayed], on_time)}
        left.update((job, stage_of[machine]) for job in jobs if job not in kept)
    operations = sorted((op for op in new if (op.job, op.stage) in left), key=lambda op: op.start)
    return dict.fromkeys((op.job, op.stage) for op in operations)
