import json
import math
import random
from dataclasses import replace
from itertools import permutations, product

import pytest

import milp_shop as ms
from milp_shop.problem.features import Feature
from milp_shop.report.result_file import read_result_file
from milp_shop.workflows.replanning.replanner import Replanner
from tests.browser import in_browser, needs_browser
from tests.workflows.replanning.test_examples import PLAN, QUICK, SHOP
from tests.workflows.replanning.test_moves import reordered
from tests.workflows.replanning.test_properties import SEEDS, assert_past_is_kept, planned

pytestmark = pytest.mark.filterwarnings("ignore::milp_shop.ShopWarning")
NEW = ms.Job("<i>D", {"Saw": 30, "Booth": 30}, family="red", due=230)
ASKING = SHOP.replace(jobs=[*SHOP.jobs, NEW])
_MAY_BAR_GOING_LAST = {Feature.FORBIDDEN_SUCCESSIONS, Feature.NO_IDLE}


@pytest.mark.parametrize("seed", SEEDS)
def test_there_is_a_date_that_harms_nobody_under_any_rule(seed):
    shop, objective, plan, now, rng = planned(seed)
    new = replace(rng.choice(shop.jobs), name="new", pin={}, deadline=None)
    wider = {
        name: [[*row, 1] for row in [*matrix.tolist(), [1] * len(matrix)]] for name, matrix in shop.changeovers.items()
    }
    asking, most = shop.replace(jobs=[*shop.jobs, new], changeovers=wider), rng.choice([None, None, 1])
    try:
        answer = ms.promise(
            asking, plan, "new", now=now // 2, objective=objective, max_moves=most, **QUICK | {"iterations": 3}
        )
    except ms.UnsupportedError:
        pytest.skip("a limited buffer with idle_time or the no-idle rule")
    assert answer.safe or asking._data.plant.rules & _MAY_BAR_GOING_LAST
    old_ends = plan.schedule.job_ends()
    for offer in filter(None, (answer.safe, answer.rush)):
        ends = offer.plan.schedule.job_ends()
        slips = {
            job.name for job in shop.jobs if job.due is not None and ends[job.name] > max(job.due, old_ends[job.name])
        }
        assert {change.job for change in offer.slips} == slips
        assert not slips or offer is not answer.safe
        assert answer.rush.end <= offer.end == ends["new"]
        assert offer.moves == reordered(plan, offer.plan) <= (most or math.inf)
        assert ms.check(asking, offer.plan.schedule) == []
        assert_past_is_kept(plan, offer.plan, now // 2)


@pytest.mark.parametrize("seed", range(3))
def test_both_dates_are_the_earliest_of_all_orders(seed):
    rng = random.Random(seed)
    jobs = [ms.Job(name, {m: rng.randint(1, 9) for m in ("M1", "M2")}, due=rng.randint(8, 25)) for name in "ABCN"]
    shop = ms.Instance([ms.Stage("One", ["M1"]), ms.Stage("Two", ["M2"])], jobs, permutation=False)
    plan = ms.evaluate(shop.replace(jobs=jobs[:-1]), objective="total_tardiness")
    limits = {job.name: max(job.due, plan.schedule.job_ends()[job.name]) for job in jobs[:-1]}
    safe = rush = math.inf
    for first, second in product(permutations(jobs), repeat=2):
        free, ends = 0, {}
        for job in second:
            arrival = sum(other.processing["M1"] for other in first[: first.index(job) + 1])
            ends[job.name] = free = max(free, arrival) + job.processing["M2"]
        rush = min(rush, ends["N"])
        safe = min(safe, ends["N"]) if all(ends[name] <= limit for name, limit in limits.items()) else safe
    answer = ms.promise(shop, plan, "N", now=0, **QUICK)
    assert (answer.safe.end, answer.rush.end) == (safe, rush)


def test_without_any_time_to_search_there_are_still_dates():
    answer = ms.promise(ASKING, PLAN, NEW.name, now=30, time_limit=0)
    assert answer.rush.end == 160 < answer.safe.end


def test_a_deadline_that_cannot_be_met_still_gets_a_date():
    answer = ms.promise(SHOP.replace(jobs=[*SHOP.jobs, replace(NEW, deadline=100)]), PLAN, NEW.name, now=30, **QUICK)
    assert "In a rush it can end on Mon 1 Mar 08:40 (1 h after its deadline)" in str(answer)


def test_the_command_answers_in_a_planners_words_and_writes_both_plans(cli):
    ms.write(ASKING, "shop.json")
    PLAN.save("plan.json")
    words = "promise", "shop.json", "plan.json", NEW.name, "--now", "06:30", "--method", "search", "--iterations", 5
    code, out, _ = cli(*words, "--safe-plan", "safe.json", "--rush-plan", "rush.json", "-o", "answer.xlsx")
    assert code == 0
    assert "<i>D can end on Mon 1 Mar 09:40 (in time for Mon 1 Mar 09:50) with no other order made late" in out
    assert "Then 1 order is made late: B (+30 min)." in out
    assert [cli("check", "shop.json", name)[0] for name in ("safe.json", "rush.json")] == [0, 0]
    document = json.loads(cli(*words, "--json")[1])
    assert (document["safe"]["end"], document["safe"]["slips"], document["rush"]["end"]) == (220, [], 160)


@pytest.mark.parametrize("other", ["--output", "--rush-plan", "--on-time-plan"])
def test_one_file_is_not_given_to_two_outputs(cli, tmp_path, other):
    ms.write(ASKING, "shop.json")
    PLAN.save("plan.json")
    outputs = "--safe-plan", "new.json", other, "./new.json"
    code, _, errors = cli("promise", "shop.json", "plan.json", NEW.name, "--now", "06:30", *outputs)
    assert (code, (tmp_path / "new.json").exists()) == (2, False)
    assert all(word in errors for word in ("new.json is given to both", "--safe-plan", other))


def test_a_plan_that_cannot_be_written_does_not_cost_the_other(cli, monkeypatch):
    ms.write(ASKING, "shop.json")
    PLAN.save("plan.json")
    save = ms.Result.save

    def all_but_safe(result, path, **options):
        if path == "safe.json":
            raise ms.InputError("the disk is full")
        save(result, path, **options)

    monkeypatch.setattr(ms.Result, "save", all_but_safe)
    words = "promise", "shop.json", "plan.json", NEW.name, "--now", "06:30", "--method", "search", "--iterations", 5
    code, _, errors = cli(*words, "--safe-plan", "safe.json", "--rush-plan", "rush.json")
    assert (code, cli("check", "shop.json", "rush.json")[0]) == (2, 0)
    assert "the disk is full" in errors


def test_ctrl_c_while_the_old_plan_is_mended_is_not_taken_for_a_lack_of_plans(monkeypatch):
    run = Replanner.run
    monkeypatch.setattr(Replanner, "run", lambda self: replace(run(self), interrupted=True))
    too_tight = ASKING.replace(jobs=[replace(job, deadline=135) for job in ASKING.jobs])
    with pytest.raises(KeyboardInterrupt):
        ms.promise(too_tight, PLAN, NEW.name, now=30, **QUICK)


@needs_browser
def test_the_page_draws_the_offers_and_who_slips_in_a_browser(tmp_path):
    ms.promise(ASKING, PLAN, NEW.name, now=30, **QUICK).save(tmp_path / "answer.html")
    probe = """<script>const all = (selector) => [...document.querySelectorAll(selector)];
    const labels = (svg) => [...svg.querySelectorAll(".bar text:first-of-type")].map((text) => text.textContent).sort();
    const [safe, rush] = all(".bar circle").map((dot) => dot.getBoundingClientRect().x);
    document.title = JSON.stringify([all("h1")[0].textContent, all("svg").map(labels), rush < safe]);</script>"""
    seen = in_browser(tmp_path / "answer.html", probe)
    assert seen == ["When can <i>D be ready?", [["rush", "safe"], ["B"]], True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": "E"}, "the shop has no order 'E'.*<i>D"),
        ({"order": "b"}, "the plan has order 'B' already"),
        ({"instance": SHOP}, "no order '<i>D'; add its row"),
        (
            {"instance": ASKING.replace(jobs=[replace(job, processing={"Saw": 7, "Booth": 7}) for job in ASKING.jobs])},
            "does not belong to the shop",
        ),
        (
            {"instance": ASKING.replace(jobs=[replace(job, deadline=135) for job in ASKING.jobs])},
            "even without '<i>D' there is no plan",
        ),
        ({"speed": 1}, "promise has no option 'speed'"),
    ],
)
def test_a_question_that_has_no_answer_is_named(arguments, message):
    with pytest.raises(ms.InputError, match=message):
        ms.promise(**{"instance": ASKING, "plan": PLAN, "order": NEW.name, "now": 30} | QUICK | arguments)


def asked_for(due):
    """One machine, with three orders that end just in time."""
    jobs = [ms.Job(name, {"Saw": 10}, due=end) for name, end in zip("ABC", (10, 20, 30))]
    shop = ms.Instance([ms.Stage("Cut", ["Saw"])], jobs)
    asking = shop.replace(jobs=[*jobs, ms.Job("N", {"Saw": 10}, due=due)])
    return asking, ms.evaluate(shop, objective="total_tardiness")


def test_a_date_between_safe_and_rush_is_kept_with_the_least_harm():
    answer = ms.promise(*asked_for(35), "N", now=0, **QUICK)
    assert (answer.rush.end, answer.on_time.end, answer.safe.end) == (10, 30, 40)
    assert [change.job for change in answer.on_time.slips] == ["C"]
    assert "To keep its date, it can end at 30 (in time for 35).\nThen 1 order is made late: C" in str(answer)


@pytest.mark.parametrize("due", [5, 15, 40])
def test_there_is_no_third_offer_where_it_would_add_nothing(due):
    assert ms.promise(*asked_for(due), "N", now=0, **QUICK).on_time is None


@pytest.mark.parametrize(("due", "end"), [(5, None), (15, 10), (35, 30), (40, 40)])
def test_the_plan_that_keeps_the_date_is_written(cli, tmp_path, due, end):
    asking, plan = asked_for(due)
    shop_file, plan_file, out = (tmp_path / name for name in ("shop.json", "plan.json", "out.json"))
    ms.write(asking, shop_file)
    plan.save(plan_file)
    cli(
        "promise",
        shop_file,
        plan_file,
        "N",
        "--now",
        "0",
        "--method",
        "search",
        "--iterations",
        10,
        "--on-time-plan",
        out,
    )
    assert (read_result_file(out)[0].job_ends()["N"] if out.exists() else None) == end
