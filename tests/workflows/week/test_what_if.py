import json
from dataclasses import replace

import pytest

import milp_shop as ms
from milp_shop.problem.features import Feature
from milp_shop.workflows.week.what_if_answer import Option, WhatIf
from tests.browser import in_browser, needs_browser
from tests.workflows.replanning.test_examples import PLAN, QUICK, SHOP
from tests.workflows.replanning.test_properties import SEEDS, assert_past_is_kept, planned

pytestmark = pytest.mark.filterwarnings("ignore::milp_shop.ShopWarning")
BRIEF = QUICK | {"iterations": 1}


def with_times(factor):
    jobs = [replace(job, processing=job.processing | {"Saw": job.processing["Saw"] * factor}) for job in SHOP.jobs]
    return SHOP.replace(jobs=jobs)


CHANGED = {"slow": with_times(2), "same": SHOP, "<i>fast": with_times(0.5)}


@pytest.mark.parametrize("seed", SEEDS)
def test_more_people_never_come_out_worse_and_a_copy_comes_out_the_same_under_any_rule(seed):
    shop, objective, plan, now, _ = planned(seed, jobs=5)
    staffed = shop.replace(crews={name: replace(crew, size=crew.size + 1) for name, crew in shop.crews.items()})
    try:
        answer = ms.what_if(shop, plan, {"staffed": staffed, "copy": shop}, now=now // 3, objective=objective, **BRIEF)
    except ms.UnsupportedError:
        pytest.skip("a limited buffer with idle_time or the no-idle rule")
    assert answer.options["staffed"].gain >= answer.options["copy"].gain == 0
    assert Feature.CREWS in shop._data.plant.rules or answer.options["staffed"].gain == 0
    for option in answer.options.values():
        assert ms.check(option.plan.instance, option.plan.schedule) == []
        assert_past_is_kept(plan, option.plan, now // 3)


@pytest.mark.parametrize("rules", [{}, {"crews": 1}, {"crews": 1, "buffers": 1, "precedences": 1}], ids=str)
def test_more_hours_never_come_out_worse_however_brief_the_search(rules):
    shop = ms.generate("plant", 25, 2, **rules)
    plan = ms.solve(shop, "total_tardiness", **QUICK)
    longer = {
        name: replace(own, open=[("2027-03-02 05:50", "2027-03-02 06:00")]) for name, own in shop.calendars.items()
    }
    for seed in range(3):
        assert (
            ms.what_if(shop, plan, shop.replace(calendars=longer, name="early"), seed=seed, **BRIEF)
            .options["early"]
            .gain
            >= 0
        )


def test_only_a_proof_says_that_a_change_makes_no_difference():
    unproven = Option(replace(PLAN, status="feasible"), PLAN.measures, 0, 0, [])
    answer = WhatIf(PLAN.instance, PLAN.expression, {"unchanged": unproven, "nights": unproven})
    assert unproven.verdict == "no gain found"
    assert str(answer).startswith("No gain was found for nights.")


def test_a_gain_that_the_runs_differ_by_is_called_noise():
    verdicts = [
        Option(replace(PLAN, status="optimal"), PLAN.measures, gain, 5, []).verdict for gain in (6, 5, 0, -5, -6)
    ]
    assert verdicts == ["better", "within the noise", "no difference", "within the noise", "worse"]
    shop = ms.generate("plant", 30, 2)
    assert (
        ms.what_if(shop, ms.evaluate(shop, objective="total_tardiness"), shop, **BRIEF).options["unchanged"].noise > 0
    )


def test_a_shop_without_a_plan_is_told_from_one_with():
    tight = SHOP.replace(jobs=[replace(job, deadline=200) for job in SHOP.jobs])
    quick = tight.replace(jobs=[replace(job, processing={"Saw": 5, "Booth": 5}) for job in tight.jobs])
    answer = ms.what_if(tight, PLAN, {"copy": tight, "quick": quick}, **QUICK)
    assert [(name, answer.options[name].verdict) for name in answer.ranking] == [
        ("quick", "makes a plan possible"),
        ("copy", "no plan"),
    ]
    assert "The unchanged shop has no plan." in str(answer)


def test_the_command_ranks_the_changes_in_a_planners_words(cli):
    PLAN.save("plan.json")
    for name, shop in (("shop", SHOP), ("slow", with_times(2)), ("fast", with_times(0.5))):
        ms.write(shop, f"{name}.json")
    words = "what-if", "shop.json", "plan.json", "slow.json", "fast.json", "--method", "search", "--iterations", 3
    code, out, _ = cli(*words, "-o", "answer.xlsx")
    assert code == 0
    assert out.startswith(
        "fast.json lowers the objective by 30 (12.5%): the last order ends 30 min sooner.\nslow.json raises"
    )
    assert "late orders go from 0 to 2" in out
    assert json.loads(cli(*words, "--json")[1])["ranking"] == ["fast.json", "slow.json"]


@needs_browser
def test_the_page_draws_gains_and_losses_in_a_browser(tmp_path):
    ms.what_if(SHOP, PLAN, CHANGED, **QUICK).save(tmp_path / "answer.html")
    probe = """<script>const bars = [...document.querySelectorAll(".gains .bar")];
    const [gain, none, loss] = bars.map((bar) => bar.querySelector(".gain").getBBox());
    const sides = gain.width > 9 && loss.width > 9 && !none.width && loss.x < none.x && gain.x == none.x;
    const texts = bars.map((bar) => [...bar.querySelectorAll("text")].map((text) => text.textContent));
    document.title = JSON.stringify([texts, sides]);</script>"""
    seen = in_browser(tmp_path / "answer.html", probe)
    assert seen == [[["<i>fast", "better"], ["same", "no gain found"], ["slow", "worse"]], True]


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ([], "at least one changed shop"),
        ("shop.json", "must be an Instance"),
        ({"later": SHOP.replace(clock=ms.Clock("2027-03-02 06:00", "minutes"))}, "later has another start"),
        ({"other": SHOP.replace(jobs=SHOP.jobs[:1])}, "other is no copy of the shop"),
    ],
)
def test_what_is_no_changed_copy_is_named(changed, message):
    with pytest.raises(ms.InputError, match=message):
        ms.what_if(SHOP, PLAN, changed, **QUICK)


def test_a_copy_that_is_out_of_date_or_unchanged_is_questioned():
    begun = SHOP.replace(actuals=[ms.Actual("A", "Cut", "Saw", start=5)])
    copies = {
        "stale": with_times(0.9),
        "unsaved": begun.replace(name="copy"),
        "sound": begun.replace(jobs=with_times(0.9).jobs),
    }
    with pytest.warns(ms.ShopWarning) as caught:
        ms.what_if(begun, PLAN, copies, now=10, **BRIEF)
    doubts = [text for warning in caught if (text := str(warning.message)).startswith(tuple(copies))]
    assert [text.split(",")[0].split(";")[0] for text in doubts] == [
        "stale and the shop differ in their actuals (A)",
        "unsaved reads the same as the shop",
    ]
