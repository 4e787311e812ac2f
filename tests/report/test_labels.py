import pytest

import milp_shop as ms
from milp_shop.report.labels import shortened
from tests.browser import in_browser, needs_browser

NUMBERS = [str(number) for number in range(1001, 1061)]


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (["WO-1016", "WO-1017", "RUSH-1", "A"], ["…1016", "…1017", "RUSH…", "A"]),
        (["1016-chair", "1017-chair"], ["1016…", "1017…"]),
        (["Order 16 of March", "Order 17 of March"], ["…6 of…", "…7 of…"]),
    ],
)
def test_a_label_keeps_what_tells_the_jobs_apart(names, labels):
    assert list(shortened(names, 4).values()) == labels


@pytest.fixture(scope="module")
def crowded():
    return ms.evaluate(ms.Instance([ms.Stage("Cut", ["Saw"])], [ms.Job(f"WO-2027-{n}", {"Saw": 1}) for n in NUMBERS]))


def test_narrow_bars_of_the_chart_are_told_apart(crowded):
    assert [text.get_text()[-4:] for text in crowded.plot_gantt().axes[0].texts] == NUMBERS


@needs_browser
def test_narrow_bars_of_the_report_have_labels(crowded, tmp_path):
    crowded.save(tmp_path / "plan.html")
    probe = """<script>
    document.title = JSON.stringify([...svg.querySelectorAll("g text")].map((node) => node.textContent));</script>"""
    assert in_browser(tmp_path / "plan.html", probe) == NUMBERS
