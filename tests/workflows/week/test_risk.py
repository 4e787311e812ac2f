import json
import math
import random
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import openpyxl
import pytest

import milp_shop as ms
from milp_shop.workflows.week.risk.network import Network
from milp_shop.workflows.week.risk.tasks import PlanTasks
from tests.browser import in_browser, needs_browser
from tests.full_plants import FULL_RULES, full_problem
from tests.plants import OBJECTIVES, open_ticks_of, tiny_plant
from tests.seeds import SEED_FACTOR
from tests.workflows.replanning.test_properties import QUICK, SEEDS, planned, replanned

pytestmark = pytest.mark.filterwarnings("ignore::milp_shop.ShopWarning")
ODD = "=1+1<img src=x>"
SHOP = ms.Instance(
    stages=[ms.Stage("Cut", ["Saw"])],
    jobs=[ms.Job(ODD, {"Saw": 100}, due=110), ms.Job("B", {"Saw": 100}, deadline=200), ms.Job("C", {"Saw": 1})],
    clock=ms.Clock("2027-03-01 06:00", "minutes"),
)


def assert_is_the_plan(shop, schedule):
    answer = ms.risk(shop, schedule, spread=0, draws=2)
    assert answer.overrun == 0
    assert {name: set(order.end) for name, order in answer.orders.items()} == {
        name: {end} for name, end in schedule.job_ends().items()
    }


def redrawn(shop, schedule, seed):
    """The shop with other whole times, and the plan under these; None if that overruns a rule."""
    rng = random.Random(seed)
    plan = PlanTasks(shop, schedule)
    network = Network(plan.tasks, plan.finer)
    lengths = np.array(
        [[length and max(plan.scale, length + plan.scale * rng.randint(-2, 2)) for length in network.lengths]]
    )
    (times,), (kept,) = network.timed(lengths)
    jobs, operations = [], {}
    for job, route in zip(shop.jobs, plan.routes):
        processing, setup = {}, {}
        for visit in route:
            run, prepared, leaving = (network.number[task] for task in (visit.run, visit.setup, visit.leaving))
            machine = visit.op.machine
            processing[machine], setup[machine] = (lengths[0, [run, prepared]] / plan.scale).tolist()
            five = np.array([*times[run], *times[prepared], times[leaving, 1]]) / plan.scale
            operations[job.name, machine] = ms.Operation(job.name, visit.op.stage, machine, *five.tolist())
        jobs.append(replace(job, processing=processing, setup=setup, deadline=None, pin={}))
    changed = shop.replace(jobs=jobs, changeovers={}, family_changeovers={})
    return (changed, ms.Schedule([operations[op.job, op.machine] for op in schedule])) if kept else None


def assert_draws_keep_the_rules(shop, schedule):
    """But for the two that the manual excepts: work may outgrow its shifts, and slip into one with fewer people."""
    excused = ["cannot pause"] * any(calendar.weekly for calendar in shop.calendars.values())
    excused += [f"crew {name!r}" for name, crew in shop.crews.items() if crew.shifts]
    for drawn in filter(None, (redrawn(shop, schedule, draw) for draw in range(5))):
        assert [fault for fault in ms.check(*drawn) if not any(words in fault for words in excused)] == []


@pytest.mark.parametrize("seed", SEEDS)
def test_with_no_spread_it_gives_the_plan_and_a_replanned_one_too(seed):
    shop, objective, plan, now, rng = planned(seed, jobs=5)
    assert_is_the_plan(shop, plan.schedule)
    now = max(now, 1) + rng.choice([0, 0.5])
    begun = [op for op in plan.schedule if op.start < now and rng.random() < 0.3]
    shop = shop.replace(actuals=[ms.Actual(op.job, op.stage, op.machine, min(now, op.start + 0.5)) for op in begun])
    new = replanned(shop, plan, objective, now=now, down={rng.choice(shop.machines): (now, now + 3)})
    if new.schedule:
        assert_is_the_plan(shop, new.schedule)
        for order in ms.risk(shop, new, spread=0.5, draws=50).orders.values():
            assert order.end.p10 >= now if order.end.planned > now else len(set(order.end)) == 1


@pytest.mark.parametrize("seed", SEEDS)
def test_a_draw_keeps_every_rule(seed):
    shop, _, plan, _, _ = planned(seed, jobs=6)
    assert_draws_keep_the_rules(shop, plan.schedule)


@pytest.mark.parametrize("seed", range(2 * len(FULL_RULES) * SEED_FACTOR))
def test_both_hold_with_ovens_outside_steps_overlap_shifts_and_second_visits(seed):
    shop, objective = full_problem(seed)
    schedule = ms.solve(shop, objective, method="cp", threads=1).schedule
    if schedule is None:
        pytest.skip("the shop has no schedule")
    assert_is_the_plan(shop, schedule)
    assert_draws_keep_the_rules(shop, schedule)


@pytest.mark.parametrize("flow", ["buffered", "blocking", "no-wait", "no-idle"])
def test_a_draw_of_a_line_is_the_earliest_timing_of_its_order(flow):
    shop = ms.generate("release", 8, 4, seed=1).replace(flow=flow)
    for seed in range(5):
        changed, schedule = redrawn(shop, ms.evaluate(shop).schedule, seed)
        assert schedule.job_ends() == ms.evaluate(changed).schedule.job_ends()


def tick_by_tick(shop, schedule):
    """The earliest ends of the schedule's machine orders, where nothing but machines and jobs is waited for."""

    def after(time, length, is_open):
        while length:
            time, length = time + 1, length - is_open[time]
        return time

    ends, where = {job.name: job.release for job in shop.jobs}, {}
    jobs = {job.name: job for job in shop.jobs}
    for stage in shop.stages:
        for machine in stage.machines:
            is_open, free = open_ticks_of(shop, machine), 0
            for job in (jobs[op.job] for op in schedule if op.machine == machine):
                arrives = ends[job.name] + (where[job.name].transport if job.name in where else 0)
                start = max(arrives, after(max(free, arrives * stage.attached_setups), job.setup[machine], is_open))
                length = job.processing[machine]
                while not all(is_open[start : start + (1 if stage.pause else length)]):
                    start += 1
                ends[job.name] = free = after(start, length, is_open)
                where[job.name] = stage
    return ends


@pytest.mark.parametrize("seed", range(8))
def test_a_draw_of_a_plant_is_as_early_as_plain_code_times_it(seed):
    shop = tiny_plant(seed, frozenset({"down", "no-pause", "skip", "transport", "attached", "families"}), jobs=6)
    changed, schedule = redrawn(shop, ms.solve(shop, OBJECTIVES[2], **QUICK).schedule, seed)
    assert schedule.job_ends() == tick_by_tick(changed, schedule)


def planned_by_hand(stages, jobs, starts, **parts):
    """A shop, and its plan with these starts by machine and job."""
    shop = ms.Instance(stages, jobs, permutation=False, **parts)
    stage_of = {machine: stage.name for stage in stages for machine in stage.machines}
    times = {job.name: job.processing for job in jobs}
    operations = []
    for machine, own in starts.items():
        for job, start in own.items():
            length = max(times[other][machine] for other in own if own[other] == start or other == job)
            length = length if shop.machines.capacity(machine) else times[job][machine]
            operations.append(ms.Operation(job, stage_of[machine], machine, start, start + length))
    return shop, ms.Schedule(operations)


def two_stages(**first):
    return [ms.Stage("First", ["M"], **first), ms.Stage("Second", ["N"])]


A, B = (ms.Job(name, {"M": 6, "N": 2}) for name in "AB")
DOUBLED = {
    "deliberate idle time": (two_stages(), [A, B], {"M": {"A": 0, "B": 20}, "N": {"A": 6, "B": 26}}, {}, (16, 36)),
    "an oven": (
        two_stages(), [A, B], {"M": {"A": 0, "B": 0}, "N": {"A": 6, "B": 8}},
        {"machines": {"M": ms.Machine(capacity=2)}}, (16, 20),
    ),
    "outside": (two_stages(unlimited=True), [A, B], {"M": {"A": 0, "B": 0}, "N": {"A": 6, "B": 8}}, {}, (16, 20)),
    "a second visit": (
        two_stages(), [A, B], {"M": {"A": 0, "B": 8}, "N": {"A": 6, "B": 14}},
        {"machines": {"N": ms.Machine(same_as="M")}}, (16, 32),
    ),
    "overlap": (two_stages(overlap=True), [replace(A, parts=2)], {"M": {"A": 0}, "N": {"A": 5}}, {}, (14,)),
    "a crew": (
        two_stages(), [A, B], {"M": {"A": 0, "B": 8}, "N": {"A": 6, "B": 14}},
        {"crews": {"Ann": ms.Crew(runs=["M", "N"])}}, (16, 32),
    ),
    "a crew by shift": (
        two_stages(), [A, B], {"M": {"A": 0, "B": 8}, "N": {"A": 6, "B": 14}},
        {
            "calendars": {"all day": ms.Calendar(), "early": ms.Calendar(closed=[(5, 99)])},
            "crews": {"hands": ms.Crew(runs=["M", "N"], shifts={"all day": 1, "early": 1})},
        },
        (16, 32),
    ),
}  # fmt: skip


@pytest.mark.parametrize("rule", DOUBLED)
def test_doubled_times_give_the_ends_worked_out_by_hand(rule):
    *arguments, parts, ends = DOUBLED[rule]
    shop, schedule = planned_by_hand(*arguments, **parts)
    assert_is_the_plan(shop, schedule)
    assert tuple(order.end.p90 for order in ms.risk(shop, schedule, spread=0, longer=1).orders.values()) == ends


def test_a_start_that_overlap_rounded_up_is_not_taken_for_deliberate():
    shop, schedule = planned_by_hand(two_stages(overlap=True), [replace(A, parts=3)], {"M": {"A": 0}, "N": {"A": 5}})
    assert_is_the_plan(shop, schedule)
    assert ms.risk(shop, schedule, spread=0, longer="-50%").orders["A"].end.p90 == pytest.approx(3 + 1 / 3 + 1 / 3)


def test_work_that_outgrows_every_shift_pauses_after_all():
    shop = ms.Instance(
        stages=[ms.Stage("Bake", ["Oven"], pause=False)],
        jobs=[ms.Job("A", {"Oven": 6})],
        clock=ms.Clock("2027-03-01 06:00", "hours"),
        calendars={"days": ms.Calendar(weekly=["Mon-Fri 06:00-14:00"])},
        machines={"Oven": ms.Machine(calendar="days")},
    )
    assert ms.risk(shop, ms.evaluate(shop), spread=0, longer="50%").orders["A"].end.p90 == 25


def test_a_wait_that_the_orders_cannot_keep_is_overrun_and_reported():
    jobs = [ms.Job(name, {"M": 2, "N": 2}) for name in "AB"]
    shop, schedule = planned_by_hand(two_stages(max_wait=5), jobs, {"M": {"A": 0, "B": 2}, "N": {"B": 4, "A": 6}})
    assert ms.risk(shop, schedule, spread=0, longer="25%").overrun == 0
    answer = ms.risk(shop, schedule, spread=0, longer="50%")
    assert (answer.overrun, answer.orders["A"].end.p90) == (1, 12)
    assert "In 100% of the draws" in str(answer)


def test_times_are_lognormal_with_the_stated_mean_and_spread():
    order = ms.risk(SHOP, ms.evaluate(SHOP), spread="30%", longer="10%", draws=40_000).orders[ODD]
    sigma = math.sqrt(math.log(1 + 0.3**2))
    logarithm = NormalDist(math.log(110) - sigma**2 / 2, sigma)
    assert order.on_time == pytest.approx(logarithm.cdf(math.log(110)), abs=0.01)
    assert (order.end.mean, order.end.p90) == pytest.approx((110, math.exp(logarithm.inv_cdf(0.9))), rel=0.01)


def test_a_seed_repeats_and_a_deadline_alone_counts_as_due():
    plan = ms.evaluate(SHOP)
    first, again, other = (ms.risk(SHOP, plan, seed=seed) for seed in (1, 1, 2))
    assert first.to_dict() == again.to_dict()
    assert first.orders != other.orders
    assert first.orders["B"].on_time == first.orders["B"].meets_deadline == pytest.approx(0.5, abs=0.06)
    assert first.orders["C"].on_time is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"spread": 15}, "such as 15% or 0.15, not 15"),
        ({"spread": "-1%"}, "the spread must be"),
        ({"longer": "nan"}, "longer must be"),
        ({"draws": 0}, "number of draws"),
        ({"draws": 10**8}, "too many"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(ms.InputError, match=words):
        ms.risk(SHOP, ms.evaluate(SHOP), **options)


def test_a_plan_that_the_shop_has_outgrown_is_refused():
    grown = SHOP.replace(jobs=[*SHOP.jobs, ms.Job("rush", {"Saw": 5})])
    with pytest.raises(ms.InputError, match=r"replan first: job 'rush' misses"):
        ms.risk(grown, ms.evaluate(SHOP))


def test_the_command_prints_and_saves_the_same_figures(cli):
    ms.write(SHOP, "shop.json")
    ms.evaluate(SHOP).save("plan.json")
    code, out, _ = cli("risk", "shop.json", "plan.json", "--longer", "10%", "-o", "risk.xlsx", "-o", "risk.json")
    assert code == 0
    assert out.startswith("If times vary by 15% and are 10% longer on average, the last order ends by Mon 1 Mar 10:")
    with open("risk.json", encoding="utf-8") as file:
        chance = json.load(file)["orders"][0]["on_time"]
    order, _, on_time, *_ = openpyxl.load_workbook("risk.xlsx")["Orders"][3]
    assert (order.value, order.data_type, on_time.value) == (ODD, "s", chance)
    assert f"{ODD} ({chance:.0%})" in out


@needs_browser
def test_the_page_draws_each_range_around_its_due_date(tmp_path):
    ms.risk(SHOP, ms.evaluate(SHOP)).save(tmp_path / "page.html")
    probe = """<script>
    const bar = document.querySelector(".bar");
    const [range, due] = [".range", ".due"].map((part) => bar.querySelector(part).getBBox());
    document.title = JSON.stringify([
      document.images.length, bar.querySelector("text").textContent, range.x < due.x && due.x < range.x + range.width]);
    </script>"""
    assert in_browser(tmp_path / "page.html", probe) == [0, ODD, True]


def test_finished_orders_come_last_and_are_not_drawn():
    plan = ms.replan(SHOP, ms.evaluate(SHOP), now=150, max_moves=0)
    answer = ms.risk(SHOP, plan, draws=10)
    assert answer.finished == {ODD}
    assert str(answer).splitlines()[-1].startswith(ODD)
    assert answer._repr_html_().count('<g class="bar"') == 2


def test_a_path_in_place_of_the_shop_is_refused():
    with pytest.raises(ms.InputError, match="expected an Instance, not str"):
        ms.risk("shop.xlsx", ms.evaluate(SHOP))
