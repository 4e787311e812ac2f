import pytest

import milp_shop as ms
from milp_shop.board import OutOfTime, Turn
from milp_shop.running.opening import open_board


def test_a_turn_shares_all_but_its_deadline():
    board, _ = open_board(ms.Instance.from_matrix([[3, 2], [1, 4]]), "total_flow_time", time_limit=1000)
    turn = Turn(Turn(board, seconds=500), seconds=0)
    with pytest.raises(OutOfTime):
        turn.checkpoint()
    turn.offer_plan([[0, 1], [0, 1]], "by hand")
    assert (board.best.cost, board.best.source, board.stopped) == (14, "by hand", False)
    turn.halt()
    assert board.stopped
    assert Turn(board, seconds=500).stopped
