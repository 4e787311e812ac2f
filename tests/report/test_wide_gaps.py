from dataclasses import replace

import pytest

import milp_shop as ms
from milp_shop.board import Progress
from milp_shop.report.summary import gap_in_words, summary_rows


def result_with(bound, found_at, method="auto"):
    result = ms.evaluate(ms.Instance.from_matrix([[100]]))
    history = [Progress(0.1, 150, bound), Progress(found_at, 100, bound)]
    return replace(result, status="feasible", lower_bound=bound, history=history, runtime=10, method=method)


@pytest.mark.parametrize(
    ("found_at", "words"),
    [
        (2, "weak side, not the schedule. The best schedule has stood for the last 8.0 s of 10.0 s"),
        (9, "still gaining"),
    ],
)
def test_a_wide_gap_is_explained(found_at, words):
    result = result_with(50, found_at)
    assert words in gap_in_words(result)
    assert any(words in text for _, text in summary_rows(result))


@pytest.mark.parametrize("result", [result_with(95, 2), result_with(50, 2, "neh")])
def test_a_narrow_gap_or_a_quick_heuristic_gets_no_such_comfort(result):
    assert "probably" not in gap_in_words(result)
