"""The work that a lane must run next: what is frozen, and what has its place in the one job order already."""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise, product

from milp_shop.problem.replanned import Step
from milp_shop.problem.timing.timetable import job_order
from milp_shop.workflows.replanning.past import Past
from milp_shop.workflows.replanning.rules import Rules, plus
from milp_shop.workflows.replanning.work import Load, Sequences, Work


def frozen(past: Past, freeze: float) -> Sequences:
    until = plus(past.now, freeze)
    return past.open_of(work for work in past.planned.values() if freeze and work.start < until)


def followed_by(first: Sequences, rest: Sequences) -> Sequences:
    """Each operation comes where it is first named."""
    taken = set(steps_of(first))
    others = {lane: [[w for w in load if w.step not in taken] for load in loads] for lane, loads in rest.items()}
    return {lane: [*first.get(lane, ()), *filter(None, others.get(lane, ()))] for lane in first | rest}


def steps_of(queues: Sequences) -> Iterator[Step]:
    return (work.step for loads in queues.values() for load in loads for work in load)


def order_is_settled(past: Past) -> bool:
    """On a line without skips, the jobs that have begun have fixed the front of the job order, if they agree on it.
    That does not settle the loads of an oven, nor how the visits to a machine take turns."""
    rules, shop = past.rules, past.rules.shop
    orders = _orders_so_far(past)
    if not shop.is_line or any(job.skip for job in shop.jobs) or any(map(rules.is_shared, shop.machines)):
        return False
    return all(order == orders[0][: len(order)] for order in orders)


def begun_jobs_first(past: Past, queues: Sequences) -> Sequences:
    """Every machine first runs the jobs that have begun on any, in one order that agrees with the past. Shared lanes
    keep their old sequences up to the last of these jobs, if those agree too, and otherwise run them one by one."""
    rules = past.rules
    started = {work.job for work in past.begun.values() if work.machine not in rules.outside}
    coming = [work for job in rules.jobs if job in started for work in _still_to_come(past, job)]
    orders = _orders_so_far(past)
    prepared = [work for load in past.prepared.values() for work in load]
    for work in coming:
        ahead = [other.job for other in (*past.lists[work.machine][-1:], *prepared) if other.machine == work.machine]
        orders += [[*ahead, work.job]] * (work.job not in ahead)
    orders += _pairs_in_order(rules, queues, started)
    coming = [work for work in coming if not past.preparation_of(work.step)]
    kept = _old_fronts(past, started)
    pairs = _pairs_in_order(rules, kept, rules.jobs)
    rank, agreed = _ranks(rules, [*orders, *pairs])
    on_shared_lanes = {work.step for work in coming if rules.is_shared(rules.lane(work))}
    if not agreed or on_shared_lanes - {*steps_of(kept)} or any(a not in started and b in started for a, b in pairs):
        kept, (rank, _) = {}, _ranks(rules, orders)
    first: Sequences = {}
    for work in sorted(coming, key=lambda work: rank[work.job]):
        first.setdefault(rules.lane(work), []).append([work])
    return followed_by(first | kept, queues)


def agreed_ranks(past: Past, coming: Sequences) -> dict[str, int]:
    """Each job's rank in an order that agrees with the past, and with the order of the loads that come behind it."""
    behind = {name: [works[-1:]] for name, works in past.lists.items()}
    for load in (load for loads in coming.values() for load in loads):
        behind[load[0].machine].append(load)
    return _ranks(past.rules, [*_orders_so_far(past), *_pairs_in_order(past.rules, behind, past.rules.jobs)])[0]


def _orders_so_far(past: Past) -> list[list[str]]:
    return [[work.job for work in works] for name, works in past.lists.items() if name not in past.rules.outside]


def _still_to_come(past: Past, job: str) -> Iterator[Work]:
    """On its planned machines where it can, but for outside steps."""
    rules = past.rules
    for stage in rules.routes[job]:
        if (job, stage) not in past.begun and not rules.stages[stage].unlimited:
            work = past.preparation_of((job, stage)) or past.planned.get((job, stage))
            allowed = [name for name in rules.stages[stage].machines if rules.may_run(job, name)]
            yield work if work and work.machine in allowed else Work(job, stage, allowed[0])


def _old_fronts(past: Past, started: Collection[str]) -> Sequences:
    def front(loads: list[Load]) -> list[Load]:
        return loads[: max((q for q, load in enumerate(loads, 1) if any(w.job in started for w in load)), default=0)]

    return {lane: front(loads) for lane, loads in past.open_work.items() if past.rules.is_shared(lane)}


def _pairs_in_order(rules: Rules, sequences: Sequences, jobs: Collection[str]) -> list[list[str]]:
    """Of these jobs, those of which one directly follows the other under one name of a machine."""
    lists: dict[str, list[list[str]]] = {}
    for load in (load for loads in sequences.values() for load in loads):
        if (own := [work.job for work in load if work.job in jobs]) and load[0].machine not in rules.outside:
            lists.setdefault(load[0].machine, []).append(own)
    return [[*pair] for loads in lists.values() for a, b in pairwise(loads) for pair in product(a, b)]


def _ranks(rules: Rules, orders: Sequence[Sequence[str]]) -> tuple[dict[str, int], bool]:
    """In one order of all jobs, and whether that agrees with all these."""
    names = list(rules.jobs)
    order, agreed = job_order(len(names), [[rules.job_index[job] for job in jobs] for jobs in orders])
    return {names[j]: rank for rank, j in enumerate(order)}, agreed
