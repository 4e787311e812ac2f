import openpyxl
import pytest

import milp_shop as ms
from milp_shop.report.chains import Chains
from milp_shop.report.schedule_view import ScheduleView
from tests.browser import in_browser, needs_browser
from tests.workflows.replanning import test_properties
from tests.workflows.replanning.test_examples import PLAN, QUICK, SHOP
from tests.workflows.replanning.test_properties import SEEDS, planned

PROBE = """<script>
const all = (selector) => [...document.querySelectorAll(selector)];
const cells = (table) => all(table + " td").map((cell) => cell.textContent);
const seen = {now: all("line.now").length, done: all('[fill-opacity="0.35"]').length};
seen.shifted = all("rect.shifted").length;
seen.restarted = all("rect.restarted").length;
all("rect.restarted")[0].dispatchEvent(new PointerEvent("pointermove", {bubbles: true}));
seen.tip = tip.textContent.split("\\n").find((line) => line.startsWith("restarted"));
seen.firstMove = cells("#moved").slice(0, 4);
seen.late = all("#slips td:first-child").map((cell) => cell.textContent);
all("#slips tr[data-job]")[0].click();
[seen.wait, seen.why] = cells("#chain").filter((_, c) => c % 2).slice(-2);
seen.shares = all("#chain li").map((item) => item.textContent);
seen.lateBy = [cells("#late")[3], cells("#slips")[4]];
seen.drawn = all(".timeline .bar text:first-of-type").map((label) => label.textContent).sort();
document.title = JSON.stringify(seen);
</script>"""


@pytest.fixture(scope="module")
def replanned():
    return ms.replan(SHOP, PLAN, now=100, down={"Booth": (100, 150)}, **QUICK)


@needs_browser
def test_the_report_marks_and_lists_what_changed(replanned, tmp_path):
    replanned.save(tmp_path / "plan.html")
    assert in_browser(tmp_path / "plan.html", PROBE) == {
        "now": 1,
        "done": 1,
        "shifted": 2,
        "restarted": 1,
        "tip": "restarted: was planned on Booth at 2027-03-01 07:10",
        "firstMove": ["A", "Booth", "Mon 2027-03-01 07:10", "Mon 2027-03-01 08:30"],
        "late": ["A", "B"],
        "why": "The plan is made anew, and A must start again on Booth: a stop cut it short.",
        "wait": "A waits 50 min for Booth, which is closed. Booth is down from Mon 1 Mar 07:40 to Mon 1 Mar 08:30.",
        "shares": ["its own processing: 1 h", "downtime: 50 min"],
        "lateBy": ["1 h 10 min", "1 h 20 min"],
        "drawn": ["A", "B", "C"],
    }


@needs_browser
def test_work_under_way_counts_from_now(tmp_path):
    ms.replan(SHOP, PLAN, now=90, down={"Saw": (90, 150)}, freeze=1000, **QUICK).save(tmp_path / "plan.html")
    probe = """<script>choose(1);
    const texts = (selector) => [...document.querySelectorAll(selector)].map((node) => node.textContent);
    document.title = JSON.stringify([texts("#chain td:last-child").slice(-2), texts("#chain li")]);</script>"""
    assert in_browser(tmp_path / "plan.html", probe) == [
        [
            "B runs on Saw for another 30 min, and pauses for 1 h of closed time. "
            "Saw is down from Mon 1 Mar 07:30 to Mon 1 Mar 08:30.",
            "The plan is made anew, with work on B under way.",
        ],
        ["its own processing: 1 h 30 min", "downtime: 1 h", "transport: 10 min"],
    ]


@pytest.mark.filterwarnings("ignore::milp_shop.ShopWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_the_chain_of_an_unfinished_job_stops_at_now(seed):
    shop, objective, plan, now, rng = planned(seed)
    result = test_properties.replanned(shop, plan, objective, now=now, down={rng.choice(shop.machines): (now, now + 3)})
    if result.schedule is None:
        return
    view = ScheduleView.of(result)
    chains = Chains.of(result.instance, view)
    for j, job in enumerate(view.jobs):
        ends = [link.end for link in chains.of_job(j)]
        assert ends[-1] == job.end
        assert job.end <= now or min(ends) >= now


def test_the_chart_and_the_workbook_show_what_changed(replanned, tmp_path):
    labels = {text.get_text() for text in replanned.plot_gantt().legends[0].get_texts()}
    assert {"now", "done", "only shifted", "restarted"} <= labels
    assert "reordered" not in labels
    replanned.save(tmp_path / "plan.xlsx")
    assert [row[0].value for row in openpyxl.load_workbook(tmp_path / "plan.xlsx")["Moved"]] == ["job", "A", "B", "C"]


@needs_browser
def test_the_report_counts_reordered_and_shifted_apart_and_draws_what_moves_buy(tmp_path):
    dates = [("A", 30, 1), ("B", 30, 1), ("C", 1, 1), ("<b>D", 9, 2)]
    jobs = [ms.Job(name, {"Saw": 5}, due=due, weight=weight) for name, due, weight in dates]
    shop = ms.Instance([ms.Stage("Cut", ["Saw"])], jobs)
    result = ms.replan(shop, ms.evaluate(shop), "total_tardiness", now=0, max_moves=1, **QUICK)
    result.save(tmp_path / "plan.html")
    probe = """<script>const all = (selector) => [...document.querySelectorAll(selector)];
    const texts = (selector) => all(selector).map((node) => node.textContent);
    const frame = all("#curve")[0].getBoundingClientRect();
    const dots = all("#curve circle").map((dot) => dot.getBoundingClientRect());
    const rises = dots.every((dot, q) => !q || (dot.x > dots[q - 1].x && dot.y < dots[q - 1].y));
    const fits = all("#curve circle, #curve text").map((part) => part.getBoundingClientRect())
      .every((box) => box.left >= frame.left && box.right <= frame.right && box.top >= frame.top - 1);
    document.title = JSON.stringify(
      [texts("#briefing p:last-child, .buys"), ["reordered", "shifted"].map((kind) => all("rect." + kind).length),
       texts("#reordered td"), texts("#curve .chosen"), dots.length, rises && fits]);
    </script>"""
    assert in_browser(tmp_path / "plan.html", probe) == [
        [
            "Moved: 1 operation reordered, 3 only shifted in time. Reordered: <b>D in Cut.",
            "At most 1 operation may be reordered (--max-moves).",
            "This plan is 47.2% better than only shifting.",
            "1 more move would make it 68.4% better.",
        ],
        [1, 3],
        ["<b>D", "Saw", "", "15", "0"],
        ["1 reordered: objective 19"],
        3,
        True,
    ]
