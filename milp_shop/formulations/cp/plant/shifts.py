"""Crews by shift. Only these constraints grow with the horizon, by an interval for each short-handed time."""

from collections.abc import Iterator
from itertools import pairwise, zip_longest
from typing import NamedTuple

from ortools.sat.python.cp_model import IntervalVar, IntVar, LinearExpr

from milp_shop.formulations.cp.plant.hours import split_weeks
from milp_shop.formulations.cp.plant.variables import Operation, Variables
from milp_shop.problem.open_time import OpenTime, Stretch, without


class Task(NamedTuple):
    """If `chosen`, a preparation or a run that takes one of these `lengths` of these `hours`."""

    chosen: IntVar
    begin: IntVar
    end: IntVar
    hours: OpenTime
    lengths: list[int]
    may_pause: bool


def add_shifts(v: Variables) -> None:
    """The crew counts as always at its largest, and those who are off as busy. While nobody is there, nothing advances
    anyway, so a task that pauses only then needs no cutting into pieces."""
    for c in v.plant.short_handed_crews:
        assert v.scope.is_whole
        levels, until = v.plant.crew_levels[c], int(v.scope.latest_leave.max())
        staffed = list(v.plant.crew_open[c].stretches(until))
        tasks = [task for op in v.operations.values() for task in _tasks(v, op, c)]
        closing_alone = {hours for hours in {task.hours for task in tasks} if without(staffed, hours.stretches(until))}
        holds: list[IntervalVar] = []
        for task in tasks:
            v.checkpoint()
            if task.may_pause and task.hours in closing_alone:
                holds += _pieces(v, task)
            else:
                holds.append(v.interval(task.begin, task.end, task.chosen, min(task.lengths)))
        demands = [1] * len(holds)
        for fewer, members in pairwise(levels):
            for begin, end in without(staffed, levels[members].stretches(until)):
                v.checkpoint()
                holds.append(v.model.new_fixed_size_interval_var(begin, end - begin, ""))
                demands.append(members - fewer)
        v.model.add_cumulative(holds, demands, max(levels))


def _tasks(v: Variables, op: Operation, c: int) -> Iterator[Task]:
    plant = v.plant
    for i, runs in op.runs.items():
        preparing = {length: chosen for (machine, length), chosen in op.prepared.items() if machine == i and length}
        if plant.setup_crew[i] == c and preparing:
            chosen = v.any_of(list(preparing.values()))
            yield Task(chosen, op.setup_start, op.setup_end, plant.setups_open[i], list(preparing), may_pause=True)
        if plant.run_crew[i] == c and (length := v.data.processing.item(op.job, i)):
            yield Task(runs, op.start, op.end, plant.runs_open[i], [length], bool(plant.may_pause[op.stage]))


def _pieces(v: Variables, task: Task) -> Iterator[IntervalVar]:
    """A literal says which open stretch is the first not to end by the task's beginning. The task's n-th piece is its
    part of the n-th stretch from there on."""
    model, last = v.model, v.high(task.end)
    _, rest = split_weeks(v, task.begin, [task.hours])
    weeks, hinted_weeks = task.begin - rest, v.hinted(task.begin) - v.hinted(rest)
    options: list[tuple[IntVar, list[Stretch]]] = []
    since = v.low(rest)
    for _, closes in task.hours.stretches(last, since):
        is_first = v.boolean(hint=v.hinted(task.chosen) and since <= v.hinted(rest) < closes)
        model.add_linear_constraint(rest, since, closes - 1).only_enforce_if(is_first)
        reach = task.hours.finish(closes - 1, max(task.lengths))
        options.append((is_first, list(task.hours.stretches(min(reach, last), since))))
        if (since := closes) > v.high(rest):
            break
    model.add_exactly_one([~task.chosen, *(is_first for is_first, _ in options)])
    literals = [is_first for is_first, _ in options]
    for stretches in zip_longest(*(stretches for _, stretches in options), fillvalue=(0, 0)):
        opens, closes = next((edges for on, edges in zip(literals, stretches) if v.hinted(on)), (0, 0))
        begin = v.integer(v.low(task.begin), 2 * last, hint=max(v.hinted(task.begin), hinted_weeks + opens))
        end = v.integer(0, last, hint=min(v.hinted(task.end), hinted_weeks + closes))
        model.add_max_equality(
            begin, [task.begin, weeks + LinearExpr.weighted_sum(literals, [a for a, _ in stretches])]
        )
        model.add_min_equality(end, [task.end, weeks + LinearExpr.weighted_sum(literals, [b for _, b in stretches])])
        exists = v.boolean(hint=v.hinted(begin) < v.hinted(end))
        model.add(end <= begin).only_enforce_if(~exists)
        yield v.interval(begin, end, exists, least=1)
