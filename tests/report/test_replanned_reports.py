import openpyxl
import pytest

import milp_shop as ms
from tests.browser import in_browser, needs_browser
from tests.replanning.test_examples import PLAN, QUICK, SHOP

PROBE = """<script>
const all = (selector) => [...document.querySelectorAll(selector)];
const cells = (table) => all(table + " td").map((cell) => cell.textContent);
const seen = {now: all("line.now").length, done: all('[fill-opacity="0.35"]').length, moved: all("rect.moved").length};
seen.restarted = all("rect.restarted").length;
all("rect.restarted")[0].dispatchEvent(new PointerEvent("pointermove", {bubbles: true}));
seen.tip = tip.textContent.split("\\n").find((line) => line.startsWith("restarted"));
seen.firstMove = cells("#moved").slice(0, 4);
seen.late = all("#became-late td.text").map((cell) => cell.textContent);
all("#became-late tr[data-job]")[0].click();
seen.why = cells("#chain").at(-1);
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
        "moved": 2,
        "restarted": 1,
        "tip": "restarted: was planned on Booth at 2027-03-01 07:10",
        "firstMove": ["A", "Booth", "Mon 2027-03-01 07:10", "Mon 2027-03-01 08:30"],
        "late": ["A", "B"],
        "why": "The plan is made anew, and A is still to start on Booth.",
    }


def test_the_chart_and_the_workbook_show_what_changed(replanned, tmp_path):
    labels = {text.get_text() for text in replanned.plot_gantt().legends[0].get_texts()}
    assert {"now", "done", "moved", "restarted"} <= labels
    replanned.save(tmp_path / "plan.xlsx")
    assert [row[0].value for row in openpyxl.load_workbook(tmp_path / "plan.xlsx")["Moved"]] == ["job", "A", "B", "C"]
