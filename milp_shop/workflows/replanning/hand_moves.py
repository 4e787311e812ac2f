"""Changes that a planner makes by hand: "A before B" and "A on M"."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations

from milp_shop.instances.planner.sheet import Names
from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.replanned import Step
from milp_shop.support.display import listed
from milp_shop.workflows.replanning.changes import out_of_place
from milp_shop.workflows.replanning.past import Past
from milp_shop.workflows.replanning.queues import steps_of
from milp_shop.workflows.replanning.work import Load, Sequences, Work

_WORD = re.compile(r"\s(?=(before|on)(\s))", re.IGNORECASE)


@dataclass
class HandMoves:
    queues: Sequences
    """Each lane's open work, with the changes made. Work whose place is left to the search is not in them."""
    texts: list[str] = field(default_factory=list)
    machines: dict[Step, str] = field(default_factory=dict)
    """Where operations were sent."""
    ahead: list[tuple[str, str]] = field(default_factory=list)
    count: int = 0
    """The operations that the changes themselves reorder."""

    def place(self, lane: str, step: Step) -> int | None:
        """Of its load in that lane's queue."""
        return next((q for q, load in enumerate(self.queues.get(lane, ())) if any(w.step == step for w in load)), None)

    def take_out(self, step: Step) -> None:
        for lane, loads in self.queues.items():
            if (place := self.place(lane, step)) is not None:
                loads[place : place + 1] = filter(None, [[work for work in loads[place] if work.step != step]])

    def put_ahead_of(self, lane: str, work: Work, other: Step) -> None:
        """As a load of its own."""
        self.take_out(work.step)
        self.queues[lane].insert(self.place(lane, other) or 0, [work])

    def __str__(self) -> str:
        return f"the move {' with '.join(map(repr, self.texts))}"


def read_hand_moves(past: Past, given: str | Iterable[str] | None, frozen: Sequences) -> HandMoves:
    """Machines are changed first, so that an order can be sent to one and then put ahead of another there."""
    moves = HandMoves({lane: list(loads) for lane, loads in past.open_work.items()})
    frozen_steps = set(steps_of(frozen))
    texts = [given] if isinstance(given, str) else list(given or ())
    if texts and not past.planned:
        raise InputError("a move by hand changes a plan, and none was given")
    for word, job, other, text in sorted((_parsed(past, text) for text in texts), key=lambda move: move[0] != "on"):
        try:
            (_send if word == "on" else _put_ahead)(past, moves, frozen_steps, job, other)
        except InputError as error:
            raise InputError(f"the move {text!r} cannot be made: {error}") from None
        moves.texts.append(text)
    moves.count = len(out_of_place(past.open_work, moves.queues)) if texts else 0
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


def _send(past: Past, moves: HandMoves, frozen: set[Step], job: str, named: str) -> None:
    rules = past.rules
    machine = _visit_meant(past, moves, job, named)
    stage, shown = rules.stage_of[machine], rules.real(machine)
    step = job, stage.name
    if work := past.begun.get(step) or past.preparation_of(step):
        raise InputError(f"work on {job!r} in {stage.name!r} has begun, on {rules.real(work.machine)!r}")
    if stage.name in rules.jobs[job].skip:
        raise InputError(f"{job!r} skips {stage.name!r}")
    if not rules.may_run(job, machine):
        pin = rules.jobs[job].pin.get(stage.name)
        if pin and pin.machine:
            raise InputError(f"{job!r} is pinned to {rules.real(pin.machine)!r}")
        why = "is too large for" if machine in rules.jobs[job].processing else "has no time on"
        raise InputError(f"{job!r} {why} {shown!r}")
    if moves.machines.setdefault(step, machine) != machine:
        raise InputError(f"another move has sent {job!r} to {rules.real(moves.machines[step])!r}")
    if (planned := past.planned.get(step)) and planned.machine != machine:
        if step in frozen:
            raise InputError(f"{job!r} is frozen on {rules.real(planned.machine)!r}")
        moves.take_out(step)


def _visit_meant(past: Past, moves: HandMoves, job: str, machine: str) -> str:
    """Lists give all visits to a machine the first one's name. That means the first for which the move is a change."""
    rules = past.rules

    def doubts(name: str) -> tuple[bool, ...]:
        step = job, rules.stage_of[name].name
        is_there = name in (moves.machines.get(step), getattr(past.planned.get(step), "machine", None))
        has_begun = step in past.begun or past.preparation_of(step) is not None
        return step[1] in rules.jobs[job].skip, has_begun, not rules.may_run(job, name), is_there

    return min(rules.visits(machine), key=doubts) if machine == rules.real(machine) else machine


def _open(past: Past, moves: HandMoves, job: str) -> dict[str, Work]:
    """By machine in the order of its route, its work that waits for its turn: in a queue, or sent there."""
    found = {w.stage: w for loads in moves.queues.values() for load in loads for w in load if w.job == job}
    found |= {
        stage: Work(job, stage, to)
        for (name, stage), to in moves.machines.items()
        if name == job and stage not in found
    }
    works = (found[stage] for stage in past.rules.routes[job] if stage in found)
    return {work.machine: work for work in works if work.machine not in past.rules.outside}


def _put_ahead(past: Past, moves: HandMoves, frozen: set[Step], job: str, other: str) -> None:
    """Directly ahead, on each machine where it was behind. The job's other operations then come forward with it."""
    if job == other:
        raise InputError("it names one order twice")
    rules = past.rules
    own = _open(past, moves, job)
    waiting = {m: w for m, w in _open(past, moves, other).items() if moves.place(rules.real(m), w.step) is not None}
    if not (shared := [machine for machine in own if machine in waiting]):
        raise InputError(_why_apart(past, job, other, waiting))
    behind = [machine for machine in shared if _is_behind(past, moves, own[machine], other)]
    for machine in behind:
        lane = rules.real(machine)
        if waiting[machine].step in frozen:
            raise InputError(f"{other!r} is frozen on {lane!r}")
        moves.put_ahead_of(lane, own[machine], waiting[machine].step)
        for first, second in moves.ahead:
            work = replace(own[machine], job=first)
            if moves.place(lane, work.step) is not None and _is_behind(past, moves, work, second):
                raise InputError(f"it undoes '{first} before {second}' on {lane!r}")
    for lane in map(rules.real, shared):  # A load that holds both lists the job first, as the search expects.
        for q, load in enumerate(moves.queues[lane]):
            if {job, other} <= {work.job for work in load}:
                moves.queues[lane][q] = sorted(load, key=lambda work: work.job == other)
    if behind:
        _keep_pace(past, moves, frozen, [work for work in own.values() if work.machine not in shared], other)
        _keep_visits_in_order(past, moves, list(own.values()))
    moves.ahead.append((job, other))


def _is_behind(past: Past, moves: HandMoves, work: Work, other: str) -> bool:
    """Work that has no place yet is behind all that has one."""
    lane = past.rules.lane(work)
    own, others = moves.place(lane, work.step), moves.place(lane, (other, work.stage))
    return others is not None and (own is None or own > others)


def _keep_pace(past: Past, moves: HandMoves, frozen: set[Step], works: list[Work], other: str) -> None:
    """Where the two share no machine, the job passes the work that was to start once the other got that far.

    Left in its old place there, it would keep the shared machines waiting for it."""
    rules = past.rules
    reached, since = past.now, {}
    for stage in rules.stages:
        pace = past.planned.get((other, stage))
        since[stage], reached = (pace.start, pace.end) if pace else (reached, reached)
    for work in works:
        job, lane = rules.jobs[work.job], rules.lane(work)
        stays_behind = {job.name, *job.after, *(first for first, second in moves.ahead if second == job.name)}
        passed: Load = []
        for load in reversed(moves.queues.get(lane, [])[: moves.place(lane, work.step) or 0]):
            if any(w.job in stays_behind or w.step in frozen or w.start < since[work.stage] for w in load):
                break
            passed = load
        if passed and work.stage not in job.pin:
            moves.put_ahead_of(lane, work, passed[0].step)


def _keep_visits_in_order(past: Past, moves: HandMoves, route: list[Work]) -> None:
    """A second visit that has come forward takes the first along."""
    for later, earlier in combinations(reversed(route), 2):
        lane = past.rules.lane(later)
        first, second = moves.place(lane, earlier.step), moves.place(lane, later.step)
        if first is not None and second is not None and first > second:
            moves.put_ahead_of(lane, earlier, later.step)


def _why_apart(past: Past, job: str, other: str, waiting: Collection[str]) -> str:
    rules = past.rules
    if not waiting:
        works = (work for loads in past.open_work.values() for load in loads for work in load)
        if any(work.job == other and work.machine in rules.outside for work in works):
            return f"{other!r} waits only for an outside step, which takes all orders at once"
        return f"the plan has no work on {other!r} that has not begun"
    if not (to_come := [stage for stage in rules.routes[job] if (job, stage) not in past.begun]):
        return f"the plan has no work on {job!r} that has not begun"
    usable = (machine for machine in waiting if rules.stage_of[machine].name in to_come and rules.may_run(job, machine))
    hint = next((f"; add '{job} on {rules.real(machine)}'" for machine in usable), "")
    names = listed(list(dict.fromkeys(map(rules.real, waiting))))
    return f"{other!r} still waits for {names}, and the plan has no open work on {job!r} there{hint}"
