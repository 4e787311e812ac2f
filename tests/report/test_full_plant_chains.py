"""Chains with ovens, outside steps, overlap, crews by shift and second visits, against the plain reference."""

import math
from functools import cache
from itertools import pairwise

import pytest

import milp_shop as ms
from milp_shop.report.events import Reason
from tests.full_plants import SEEDS, full_plant
from tests.plants import _crew, _first, _members, _Reference, open_ticks_of, part_times, plant_optimum
from tests.report.by_hand import FORGE, FORGE_PLAN
from tests.report.test_chains import chains_of, line, told


def test_a_chain_through_a_load_and_a_second_visit():
    assert told(FORGE, FORGE_PLAN, "A") == [
        *("A plan_start 0", "A processing 2", "B machine 2", "B processing 5", "A load_fills 5"),
        *("A processing 7", "A longest_job 9", "A processing 11", "A processing 14"),
    ]
    assert told(FORGE, FORGE_PLAN, "C")[-4:] == [
        "C other_visit 13",
        "C processing 14",
        "C part 14",
        "C processing 16",
    ]


@pytest.mark.parametrize(
    ("times", "start", "steps"),
    [
        ([3, 6], 2, ["A processing 1", "A transport 2", "A part 2", "A processing 8"]),
        ([6, 3], 5, ["A processing 6", "A transport 7", "A part 5", "A processing 8"]),
    ],
    ids=["the first part", "the last part"],
)
def test_a_chain_through_overlap(times, start, steps):
    plan = line([times], [[0, start]], stages={"M0": {"overlap": True, "transport": 1}}, A={"parts": 3})
    assert told(*plan, "A")[1:] == steps


def test_a_task_waits_because_it_would_run_into_a_thin_shift():
    shop = ms.Instance(
        [ms.Stage("Cut", ["C1", "C2"])],
        [ms.Job("A", {"C1": 9}), ms.Job("B", {"C2": 3})],
        calendars={"help": {"closed": [(2, 5)]}, "all": {}},
        crews={"crew": {"runs": ["C1", "C2"], "shifts": {"help": 1, "all": 1}}},
    )
    plan = ms.Schedule([ms.Operation("A", "Cut", "C1", 0, 9), ms.Operation("B", "Cut", "C2", 6, 9)])
    assert told(shop, plan, "B") == ["B plan_start 0", "B short_handed 5", "B slack 6", "B processing 9"]


def test_a_load_is_held_back_by_another_jobs_pin():
    jobs = [ms.Job("A", {"K": 2}), ms.Job("B", {"K": 2}, pin={"Fire": ms.Pin(start=4)})]
    shop = ms.Instance([ms.Stage("Fire", ["K"])], jobs, machines={"K": {"capacity": 2}})
    plan = ms.Schedule([ms.Operation(job, "Fire", "K", 4, 6) for job in "AB"])
    assert told(shop, plan, "A") == ["B pin 4", "A load_held 4", "A processing 6"]


@cache
def timings(seed):
    """A plant, with a schedule that may dawdle and one in which nothing can be earlier."""
    shop = full_plant(seed)
    _, loose = plant_optimum(shop, "total_earliness + total_tardiness")
    if loose is None:
        pytest.skip("the plant has no schedule")
    reference = _Reference(shop)
    for op in loose:
        reference.model.add(reference.on[op.job, op.machine] == 1)
    reference.measures = lambda: {"goal": sum(reference.time.values())}
    return shop, loose, reference.solve("goal")[1]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_in_which_nothing_can_be_earlier_has_no_slack(seed):
    shop, _, tight = timings(seed)
    for name, chain in chains_of(shop, tight).items():
        assert Reason.SLACK not in [link.reason for link, _ in chain]
        assert chain[-1][0].end == tight.job_ends()[name]


@pytest.mark.parametrize("seed", sorted({*SEEDS, 13, 17, 166}))  # The last have the rarer causes.
def test_each_link_says_what_is_so(seed):
    shop, *schedules = timings(seed)
    for schedule in schedules:
        facts = Facts(shop, schedule)
        for chain in chains_of(shop, schedule).values():
            assert chain[0][0].reason in (Reason.PLAN_START, Reason.RELEASE, Reason.PIN)
            for (cause, other), (link, slot) in pairwise(chain):
                facts.assert_true(link, facts.ops[slot.job, slot.stage], cause.end, facts.ops[other.job, other.stage])


class Facts:
    """Worked out tick by tick from the shop's fields and the operations."""

    def __init__(self, shop, schedule):
        self.shop, self.jobs = shop, {job.name: job for job in shop.jobs}
        self.ops = {(op.job, op.stage): op for op in schedule}

    def load(self, op):
        if not self.shop.machines.capacity(op.machine):
            return [op]
        return [other for other in self.ops.values() if (other.machine, other.start) == (op.machine, op.start)]

    def own_time(self, op):
        return self.jobs[op.job].processing[op.machine]

    def route(self, op):
        return [self.ops[op.job, stage.name] for stage in self.shop.stages if (op.job, stage.name) in self.ops]

    def parts(self, op):
        hours = open_ticks_of(self.shop, op.machine, "runs")
        return part_times(hours, op.start, sum(hours[op.start : op.end]), self.jobs[op.job].parts)

    def tasks(self, crew):
        for op in (op for op in self.ops.values() if op is self.load(op)[0]):
            for work, times in (("setups", (op.setup_start, op.setup_end)), ("runs", (op.start, op.end))):
                if _crew(self.shop, op.machine, work) == crew:
                    hours = open_ticks_of(self.shop, op.machine, work)
                    yield op, work, [t for t in range(*times) if hours[t] or not self.shop.crews[crew].shifts]

    def is_full(self, crew, tick):
        busy = sum(tick in ticks for *_, ticks in self.tasks(crew))
        return busy >= (_members(self.shop, crew, tick) if self.shop.crews[crew].shifts else self.shop.crews[crew].size)

    def assert_true(self, link, op, begin, other):
        shop, reason, end = self.shop, link.reason, link.end
        runs = open_ticks_of(shop, op.machine, "runs")
        if reason is Reason.PROCESSING and link.part:
            assert (begin, end) == (op.start, math.ceil(self.parts(op)[link.part - 1][1]))
        elif reason is Reason.PROCESSING:
            assert (begin, sum(runs[begin:end])) == (op.start, self.own_time(op))
        elif reason is Reason.LONGEST_JOB:
            assert (other, end) == (op, op.end)
            assert sum(runs[begin:end]) == max(map(self.own_time, self.load(op))) - self.own_time(op) > 0
        elif reason is Reason.PREPARATION:
            assert (begin, end) == (op.setup_start, op.setup_end)
        elif reason in (Reason.MACHINE, Reason.OTHER_VISIT):
            assert _first(shop, other.machine) == _first(shop, op.machine)
            assert (other.stage == op.stage) == (reason is Reason.MACHINE)
            assert not any(stage.unlimited for stage in shop.stages if stage.name == op.stage)
            assert other not in self.load(op)
            assert begin == end == other.leaves <= op.setup_start
        elif reason in (Reason.LOAD_FILLS, Reason.LOAD_HELD):
            [mate] = [mate for mate in self.load(op) if mate.job == other.job != op.job]
            assert begin == end <= op.start
            if reason is Reason.LOAD_HELD:
                assert other is mate
            else:
                assert end >= max(
                    [self.jobs[mate.job].release, *(o.end for o in self.route(mate)[: self.route(mate).index(mate)])]
                )
        elif reason is Reason.PART:
            came_from = self.route(op)[self.route(op).index(op) - 1]
            assert begin >= self.parts(came_from)[link.part - 1][1]
            for start in range(end) if link.part > 1 else ():
                if sooner := part_times(runs, start, self.own_time(op), self.jobs[op.job].parts):
                    assert sooner[link.part - 1][0] < begin
            assert end <= op.start
        elif reason in (Reason.CREW, Reason.SHIFT_BUSY):
            assert bool(shop.crews[link.crew].shifts) == (reason is Reason.SHIFT_BUSY)
            assert self.is_full(link.crew, end - 1)
            assert begin == end in (other.setup_end, other.end)
        elif reason is Reason.SHORT_HANDED:
            work = "setups" if link.short_at < op.setup_start else "runs"
            if _crew(shop, op.machine, "setups") != link.crew or op.setup_start == op.setup_end:
                work = "runs"
            [ticks] = [ticks for o, w, ticks in self.tasks(link.crew) if o in self.load(op) and w == work]
            hours = open_ticks_of(shop, op.machine, work)
            assert self.is_full(link.crew, link.short_at)
            may_pause = work == "setups" or next(stage.pause for stage in shop.stages if stage.name == op.stage)
            for start in range(begin, end):
                needed = [t for t in range(start, len(hours)) if hours[t]][: len(ticks)]
                is_cut = needed[-1] - start >= len(ticks) and not may_pause
                assert not hours[start] or is_cut or any(self.is_full(link.crew, t) for t in needed if t < ticks[0])
        elif reason is Reason.CLOSED:
            assert not any(open_ticks_of(shop, op.machine)[begin:end])


@pytest.mark.parametrize("seed", SEEDS)
def test_after_a_replanning_open_work_is_not_traced_into_the_past(seed):
    shop, _, tight = timings(seed)
    for now in range(1, max(tight.job_ends().values())):
        for chain in chains_of(shop, tight, now).values():
            if chain[-1][0].end > now:
                assert min(link.end for link, _ in chain) >= now
                assert Reason.SLACK not in [link.reason for link, _ in chain]
