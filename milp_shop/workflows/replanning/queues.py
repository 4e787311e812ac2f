"""The jobs that a machine must run next: those that are frozen, and those whose place in the one job order is taken."""

from collections.abc import Iterable

from milp_shop.problem.timing.timetable import job_order
from milp_shop.workflows.replanning.past import Past
from milp_shop.workflows.replanning.rules import plus
from milp_shop.workflows.replanning.work import Work

Queues = dict[str, list[str]]


def open_work(past: Past, works: Iterable[Work] | None = None) -> Queues:
    """Of this work, by default the plan's, what has not begun and still has its machine."""
    queues: Queues = {machine: [] for machine in past.lists}
    prepared = {work.step for work in past.prepared.values()}
    for work in past.planned.values() if works is None else works:
        if work.step not in past.begun and work.step not in prepared and past.rules.may_run(work.job, work.machine):
            queues[work.machine].append(work.job)
    return queues


def frozen(past: Past, freeze: float) -> Queues:
    until = plus(past.now, freeze)
    return open_work(past, [work for work in past.planned.values() if freeze and work.start < until])


def order_is_settled(past: Past) -> bool:
    """On a line without skips, the jobs that have begun have fixed the front of the job order, if they agree on it."""
    shop = past.rules.shop
    orders = [[work.job for work in works] for works in past.lists.values()]
    has_skips = any(job.skip for job in shop.jobs)
    return shop.is_line and not has_skips and all(order == orders[0][: len(order)] for order in orders)


def begun_jobs_first(past: Past, queues: Queues) -> Queues:
    """Every machine first runs the jobs that have begun anywhere, in one order that agrees with the past."""
    rules = past.rules
    names = list(rules.jobs)
    lists = {machine: [work.job for work in works] for machine, works in past.lists.items()}
    started = {job for job, _ in past.begun}
    coming: Queues = {machine: [] for machine in lists}
    for job in sorted(started, key=rules.job_index.__getitem__):
        for stage in rules.routes[job]:
            if (job, stage) not in past.begun:
                work = past.preparation_of((job, stage)) or past.planned.get((job, stage))
                allowed = [name for name in rules.stages[stage].machines if rules.may_run(job, name)]
                coming[work.machine if work and work.machine in allowed else allowed[0]].append(job)
    orders = [*lists.values()]
    for machine, jobs in coming.items():
        ahead = [*lists[machine][-1:], *(work.job for work in past.prepared.values() if work.machine == machine)]
        orders += [[*ahead, job] for job in jobs if job not in ahead]
        orders.append([job for job in queues[machine] if job in started])
    order, _ = job_order(len(names), [[rules.job_index[job] for job in jobs] for jobs in orders])
    rank = {names[j]: q for q, j in enumerate(order)}
    return {
        machine: [*sorted(jobs, key=rank.__getitem__), *(job for job in queues[machine] if job not in jobs)]
        for machine, jobs in coming.items()
    }
