"""Changes that a planner makes by hand: "A before B" and "A on M"."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from milp_shop.instances.planner.sheet import Names
from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.replanned import Step
from milp_shop.support.display import listed
from milp_shop.support.subsequences import longest_increasing
from milp_shop.workflows.replanning.past import Past
from milp_shop.workflows.replanning.queues import Queues, open_work

_WORD = re.compile(r"\s(?=(before|on)(\s))", re.IGNORECASE)


@dataclass
class HandMoves:
    queues: Queues
    """Each machine's open work, with the changes made. Work whose place is left to the search is not in them."""
    texts: list[str] = field(default_factory=list)
    machines: dict[Step, str] = field(default_factory=dict)
    """Where operations were sent."""
    ahead: list[tuple[str, str]] = field(default_factory=list)
    count: int = 0
    """The operations that the changes themselves reorder."""

    def __str__(self) -> str:
        return f"the move {' with '.join(map(repr, self.texts))}"


def read_hand_moves(past: Past, given: str | Iterable[str] | None, frozen: Queues) -> HandMoves:
    """Machines are changed first, so that an order can be sent to one and then put ahead of another there."""
    old = open_work(past)
    moves = HandMoves({machine: list(jobs) for machine, jobs in old.items()})
    texts = [given] if isinstance(given, str) else list(given or ())
    if texts and not past.planned:
        raise InputError("a move by hand changes a plan, and none was given")
    for word, job, other, text in sorted((_parsed(past, text) for text in texts), key=lambda move: move[0] != "on"):
        try:
            (_send if word == "on" else _put_ahead)(past, moves, frozen, job, other)
        except InputError as error:
            raise InputError(f"the move {text!r} cannot be made: {error}") from None
        moves.texts.append(text)
    for machine, jobs in moves.queues.items():
        rank = {job: q for q, job in enumerate(old[machine])}
        moves.count += len(rank) - len(longest_increasing([rank[job] for job in jobs if job in rank]))
    return moves


def _parsed(past: Past, text: object) -> tuple[str, str, str, str]:
    """The word, the job, the other job or the machine, and the text. Names may hold the words themselves."""
    jobs, machines = Names(past.rules.jobs), Names(past.rules.shop.machines)
    readings = list(_readings(text)) if isinstance(text, str) else []
    if not readings:
        raise InputError(f"a move is written 'ORDER before ORDER' or 'ORDER on MACHINE', not {text!r:.60}")
    for word, first, second in readings:
        if (job := jobs.find(first)) and (other := (machines if word == "on" else jobs).find(second)):
            return word, job, other, f"{job} {word} {other}"
    word, first, second = next((reading for reading in readings if jobs.find(reading[1])), readings[0])
    name = second if jobs.find(first) else first
    kind, known = ("machine", machines) if word == "on" and jobs.find(first) else ("order", jobs)
    raise InputError(f"the move {text!r} names unknown {kind} {name!r}; {suggest(name, known.known)}")


def _readings(text: str) -> Iterator[tuple[str, str, str]]:
    for match in _WORD.finditer(text):
        yield match[1].lower(), text[: match.start()].strip(), text[match.end(2) :].strip()


def _send(past: Past, moves: HandMoves, frozen: Queues, job: str, machine: str) -> None:
    rules = past.rules
    stage = next(stage for stage in rules.shop.stages if machine in stage.machines)
    step = job, stage.name
    if work := past.begun.get(step) or past.preparation_of(step):
        raise InputError(f"work on {job!r} in {stage.name!r} has begun, on {work.machine!r}")
    if not rules.may_run(job, machine):
        pin = rules.jobs[job].pin.get(stage.name)
        why = f"is pinned to {pin.machine!r}" if pin and pin.machine else f"has no time on {machine!r}"
        raise InputError(f"{job!r} skips {stage.name!r}" if stage.name in rules.jobs[job].skip else f"{job!r} {why}")
    if moves.machines.setdefault(step, machine) != machine:
        raise InputError(f"another move has sent {job!r} to {moves.machines[step]!r}")
    for other in stage.machines:
        if other != machine and job in frozen[other]:
            raise InputError(f"{job!r} is frozen on {other!r}")
        if other != machine and job in moves.queues[other]:
            moves.queues[other].remove(job)


def _put_ahead(past: Past, moves: HandMoves, frozen: Queues, job: str, other: str) -> None:
    """Directly ahead, on each machine where it was behind. The job's other operations then come forward with it."""
    if job == other:
        raise InputError("it names one order twice")
    shared = [machine for machine, jobs in moves.queues.items() if _is_for(moves, machine, job) and other in jobs]
    if not shared:
        raise InputError(_why_apart(past, moves, job, other))
    behind = [machine for machine in shared if job not in moves.queues[machine][: moves.queues[machine].index(other)]]
    for machine in behind:
        jobs = moves.queues[machine]
        if other in frozen[machine]:
            raise InputError(f"{other!r} is frozen on {machine!r}")
        jobs[:] = [name for name in jobs if name != job]
        jobs.insert(jobs.index(other), job)
        for first, second in moves.ahead:
            if first in jobs and second in jobs and jobs.index(first) > jobs.index(second):
                raise InputError(f"it undoes '{first} before {second}' on {machine!r}")
    if behind:
        _keep_pace(past, moves, frozen, job, other)
    moves.ahead.append((job, other))


def _keep_pace(past: Past, moves: HandMoves, frozen: Queues, job: str, other: str) -> None:
    """Where the two share no machine, the job passes the work that was to start once the other got that far.

    Left in its old place there, it would keep the shared machines waiting for it."""
    rules = past.rules
    stays_behind = {*rules.jobs[job].after, *(first for first, second in moves.ahead if second == job)}
    reached = past.now
    for stage in rules.shop.stages:
        pace = past.planned.get((other, stage.name))
        since, reached = (pace.start, pace.end) if pace else (reached, reached)
        for machine in stage.machines:
            jobs = moves.queues[machine]
            if job not in jobs or other in jobs or stage.name in rules.jobs[job].pin:
                continue
            place = jobs.index(job)
            while place and (ahead := jobs[place - 1]) not in stays_behind and ahead not in frozen[machine]:
                if past.planned[ahead, stage.name].start < since:
                    break
                place -= 1
            jobs.remove(job)
            jobs.insert(place, job)


def _is_for(moves: HandMoves, machine: str, job: str) -> bool:
    return job in moves.queues[machine] or any((name, to) == (job, machine) for (name, _), to in moves.machines.items())


def _why_apart(past: Past, moves: HandMoves, job: str, other: str) -> str:
    waiting = [machine for machine, jobs in moves.queues.items() if other in jobs]
    if not waiting:
        return f"the plan has no work on {other!r} that has not begun"
    hint = next((f"; add '{job} on {machine}'" for machine in waiting if past.rules.may_run(job, machine)), "")
    return f"{other!r} still waits for {listed(waiting)}, and the plan has no open work on {job!r} there{hint}"
