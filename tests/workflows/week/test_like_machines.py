"""A plan outlives a change in the number of machines."""

import pandas as pd
import pytest

import milp_shop as ms

pytestmark = pytest.mark.filterwarnings(
    "error:the plan was made with one job order", "ignore:the plan was made without"
)
QUICK = {"method": "search", "iterations": 5, "threads": 1}


def works(saws=1, drills=1, saw="Saw"):
    sheets = {
        "orders": {"order": list("ABCDEF"), "product": "leg", "quantity": 10},
        "routings": {"product": "leg", "stage": ["Cut", "Bore"], "time per piece": [3, 1]},
        "machines": {"machine": [saw, "Drill"], "stage": ["Cut", "Bore"], "number of machines": [saws, drills]},
    }
    return ms.read({name: pd.DataFrame(columns) for name, columns in sheets.items()}, unit="minutes")


def replanned(shop, **arguments):
    return ms.replan(shop, ms.solve(shop, **QUICK), now=45, **arguments, **QUICK)


@pytest.mark.parametrize(("saw", "first"), [("Saw", "Saw 1"), ("Line 7", "Line 7-1")])
def test_a_machine_keeps_its_past_and_its_stops_when_it_gets_a_twin(saw, first):
    plan = replanned(works(saw=saw), down=f"{saw}=60..70")
    new = ms.replan(works(2, saw=saw), plan, now=45, move_cost=0, **QUICK)
    assert (new.replanning.done, new.replanning.running) == (plan.replanning.done, plan.replanning.running)
    assert new.replanning.down == {first: ((60, 70),)}
    assert new.objective < plan.objective


def test_the_first_of_two_machines_is_the_one_that_stays():
    plan = ms.solve(works(2, 2), **QUICK)
    new = ms.replan(works(), plan, now=0, max_moves=0, **QUICK)
    first, kept = ([op.job for op in p.schedule if op.machine == m] for p, m in ((plan, "Saw 1"), (new, "Saw")))
    assert [job for job in kept if job in first] == first


def test_what_if_stops_only_the_machine_that_both_shops_have():
    shop = works()
    answer = ms.what_if(shop, replanned(shop), {"twins": works(2, 2)}, down="saw=60..500", **QUICK)
    assert answer.options["twins"].plan.replanning.down == {"Saw 1": ((60, 500),)}
    assert answer.options["twins"].plan.objective < 500 < answer.options["unchanged"].plan.objective


def test_a_stop_of_their_common_name_stops_all_like_machines():
    assert set(replanned(works(2), down="saw=60..70").replanning.down) == {"Saw 1", "Saw 2"}


def test_work_after_that_of_a_lost_machine_is_planned_again_also_on_the_second_day():
    plan, shop = replanned(works()), works(saw="Laser")
    with pytest.warns(ms.ShopWarning) as caught:
        new = ms.replan(shop, plan, now=50, **QUICK)
    assert any("no longer has machine 'Saw'" in str(warning.message) for warning in caught)
    assert min(op.start for op in new.schedule) == 50
