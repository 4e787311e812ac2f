"""Rows about single jobs, and the strengthening rows that need only assignments."""

from itertools import pairwise
from typing import Any

from milp_shop.formulations.data import Data
from milp_shop.formulations.formulation import Formulation, Rows


def one_machine(model: Any, d: Data, f: Formulation) -> Rows:
    for (j, k), options in d.options.items():
        if len(options) > 1:
            yield (j, k), sum(model.assign[j, i] for i in options) == 1


def route(model: Any, d: Data, f: Formulation) -> Rows:
    for j in d.jobs:
        for k, after in d.next_stage.items():
            wait = f.start(j, after) - model.finish[j, k]
            yield (j, after), wait == 0 if d.flow == "no-wait" else wait >= 0


def ready(model: Any, d: Data, f: Formulation) -> Rows:
    """No start before the job's release, nor before its setup can have ended."""
    for (j, k), options in d.options.items():
        if k == d.stages[0] or any(d.s[j, i] for i in options):
            yield (j, k), f.start(j, k) >= sum(max(d.release[j], d.s[j, i]) * f.assigned(j, i) for i in options)


# Strengthening


def machine_load(model: Any, d: Data, f: Formulation) -> Rows:
    """The first job's head, the machine's work and the last job's tail all fit within the makespan."""
    for i, jobs in d.jobs_on.items():
        if not jobs:
            continue
        k, changeovers = d.stage_of[i], f.changeovers(i)
        if changeovers is None:
            work = sum((d.p[j, i] + d.entry[j, i]) * f.assigned(j, i) for j in jobs)
            heads = {j: d.head(j, i) - d.entry[j, i] for j in jobs}
        else:
            work = changeovers + sum((d.p[j, i] + d.s[j, i]) * f.assigned(j, i) for j in jobs)
            heads = {j: d.head(j, i) - d.s[j, i] for j in jobs}
        known_first, known_last = f.first(i, jobs[0]) is not None, f.last(i, jobs[0]) is not None
        head = sum(heads[j] * f.first(i, j) for j in jobs) if known_first else min(heads.values())
        tail = sum(d.tail[j, k] * f.last(i, j) for j in jobs) if known_last else min(d.tail[j, k] for j in jobs)
        yield i, head + work + tail <= model.c_max


def symmetry(model: Any, d: Data, f: Formulation) -> Rows:
    """Identical machines are ordered by the first job, in file order, that each runs."""
    for group in d.twins:
        for lower, higher in pairwise(group):
            jobs = d.jobs_on[higher]
            for index, j in enumerate(jobs):
                yield (higher, j), model.assign[j, higher] <= sum(model.assign[l, lower] for l in jobs[:index])
