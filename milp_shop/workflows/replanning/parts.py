"""Overlap behind work that has begun, whose times need not follow the shop's rules, nor lie on its ticks."""

import math
from collections.abc import Iterator
from fractions import Fraction

from milp_shop.problem.calendars import Intervals
from milp_shop.problem.scaling import exact
from milp_shop.problem.timing.overlap import telling_parts
from milp_shop.problem.values import plain
from milp_shop.workflows.replanning.rules import Rules
from milp_shop.workflows.replanning.work import Work


def pieces_of(rules: Rules, work: Work) -> Intervals:
    """In which it advances. Work that ends while its machine is closed has paid no heed to the hours."""
    pieces = [(begin, end) for begin, end in rules.runs(work.machine).stretches(work.start, work.end) if begin < end]
    return pieces if pieces and pieces[-1][1] == work.end else [(work.start, work.end)]


def first_arrival(rules: Rules, previous: Work, machine: str) -> float:
    """The tick by which the first part has come to the job's next machine."""
    _, arrival = next(_arrivals(rules, previous, machine))
    return plain(Fraction(math.ceil(arrival * rules.scale), rules.scale))


def fed_from(rules: Rules, previous: Work, work: Work) -> float:
    """The work's own start, if from there it never runs out of parts; otherwise the first such tick."""
    hours, scale = rules.runs(work.machine).open_time, rules.scale
    per_part = exact(rules.processing(*work.step, work.machine)) * scale / rules.jobs[work.job].parts
    arrivals = _arrivals(rules, previous, work.machine)
    needed = max(hours.worked(arrival * scale) - (part - 1) * per_part for part, arrival in arrivals)  # type: ignore[arg-type]
    if needed <= hours.worked(exact(work.start) * scale):  # type: ignore[arg-type]
        return work.start
    return plain(Fraction(hours.start_after(math.ceil(needed)), scale))


def starved_end(rules: Rules, previous: Work, work: Work) -> float:
    """Work that has begun and runs out of parts waits for them, and so ends as if it had begun late enough."""
    start, length = fed_from(rules, previous, work), rules.length([work])
    if start == work.start or not length:
        return work.end
    return max(work.end, rules.runs(work.machine).finish(start, length))


def _arrivals(rules: Rules, previous: Work, machine: str) -> Iterator[tuple[int, Fraction]]:
    """The parts that can hold up the job's next machine, each with the time at which it gets there."""
    count = rules.jobs[previous.job].parts
    transport = exact(rules.transport(previous.stage, previous.machine, machine) or 0)
    pieces = [(exact(begin), exact(end)) for begin, end in pieces_of(rules, previous)]
    per_part = sum((end - begin for begin, end in pieces), Fraction()) / count
    may_pause = len(pieces) > 1 or not rules.runs(machine).open_time.is_always
    q, done = 0, Fraction()
    for part in telling_parts(count, may_pause=may_pause):
        while done + pieces[q][1] - pieces[q][0] < part * per_part:
            done, q = done + pieces[q][1] - pieces[q][0], q + 1
        yield part, pieces[q][0] + part * per_part - done + transport
