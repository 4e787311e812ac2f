"""Ovens, outside steps, overlap, crews by shift and second visits: as fields, as arrays and in files."""

import json
import pickle
import random
from pathlib import Path

import pytest

import milp_shop as ms
from milp_shop.instances.json_file import from_document, to_document
from milp_shop.problem.features import BASIC_PLANT, Feature
from milp_shop.problem.open_time import OpenTime

SAMPLE = Path(__file__).parents[1] / "stored/instance-3.json"
PLAIN = {
    "stages": [{"name": name, "machines": [name[0]]} for name in ("Turn", "Harden", "Finish")],
    "jobs": [{"name": name, "processing": {"T": 2, "H": 3, "F": 1}} for name in "AB"],
    "calendars": {"early": {"closed": [[8, 24]]}},
}
OVEN, AGAIN, OUTSIDE = {"H": {"capacity": 2}}, {"F": {"same_as": "T"}}, {"unlimited": True}


def document(turn=(), harden=(), job=(), **keys):
    stages = [stage | dict(more) for stage, more in zip(PLAIN["stages"], (turn, harden, ()))]
    return PLAIN | {"stages": stages, "jobs": [PLAIN["jobs"][0] | dict(job), PLAIN["jobs"][1]]} | keys


def shop(**changes):
    return from_document(document(**changes), "shop")


RULES = {
    Feature.OVENS: ("capacity", {"machines": OVEN}),
    Feature.OUTSIDE_STEPS: ("unlimited", {"harden": OUTSIDE}),
    Feature.OVERLAP: ("overlap", {"turn": {"overlap": True}, "job": {"parts": 2}}),
    Feature.CREW_SHIFTS: ("shifts", {"crews": {"all": {"shifts": {"early": 2}, "runs": ["T"]}}}),
    Feature.SECOND_VISITS: ("same_as", {"machines": AGAIN}),
}


@pytest.mark.parametrize("feature", RULES)
def test_each_rule_is_a_feature_and_needs_the_third_format(feature):
    key, changes = RULES[feature]
    plant = shop(**changes)
    assert plant._data.features - BASIC_PLANT == {feature}
    written = json.loads(json.dumps(to_document(plant)))
    assert written["format"] == "milp-shop/3"
    assert from_document(written, "shop") == plant == pickle.loads(pickle.dumps(plant))
    for older in ("milp-shop/1", "milp-shop/2"):
        with pytest.raises(ms.InputError, match=f"'{key}'.*{older} does not know.*milp-shop/3"):
            from_document(written | {"format": older}, "shop")


def test_a_shop_without_them_is_written_in_the_oldest_format_that_holds_it():
    stated = {"turn": {"overlap": False}, "job": {"size": 1, "parts": 1}, "format": "milp-shop/3"}
    assert to_document(shop(**stated)) == to_document(shop()) | {"format": "milp-shop/2"}
    assert to_document(shop(**stated, calendars={}))["format"] == "milp-shop/1"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"job": {"size": 0}}, "'A': size must be above 0"),
        ({"job": {"parts": 1.5}}, "'A': parts must be a whole number of 1"),
        ({"turn": {"overlap": 3}}, "overlap must be true or false"),
        ({"machines": {"H": {"capacity": -1}}}, "'H': its capacity must be above 0"),
        ({"machines": OVEN, "job": {"size": 2.5}}, "'A' has size 2.5.*'H' has capacity 2; split the job"),
        ({"machines": OVEN, "changeovers": {"H": [[0, 1], [1, 0]]}}, "'H' is an oven.*changeovers by job"),
        ({"machines": OVEN, "job": {"processing": {"T": 1, "H": 0, "F": 1}}}, "no time on 'H', which is an oven"),
        ({"machines": OVEN, "turn": {"overlap": True}, "job": {"parts": 2}}, "overlap.*into the oven 'H'"),
        ({"machines": OVEN, "harden": {"overlap": True}, "job": {"parts": 2}}, "overlap.*out of the oven 'H'"),
        ({"turn": {"overlap": True, "buffer": 3}}, "'Turn' has overlap and a buffer"),
        ({"turn": {"overlap": True}, "flow": "blocking"}, "'Turn' has overlap and the blocking"),
        ({"harden": OUTSIDE, "job": {"setup": {"H": 1}}}, "'Harden' is an outside step.*no setup"),
        ({"harden": OUTSIDE | {"attached_setups": True}}, "outside step.*no attached_setups"),
        ({"harden": OUTSIDE, "machines": OVEN}, "outside step.*no capacity"),
        ({"harden": OUTSIDE, "crews": {"c": {"runs": ["H"]}}}, "outside step.*no crew"),
        ({"harden": OUTSIDE, "family_changeovers": {"Harden": {"a": {"b": 1}}}}, "outside step.*no family_change"),
        ({"turn": OUTSIDE, "machines": AGAIN}, "outside step.*no second visit"),
        ({"machines": {"F": {"same_as": "TT"}}}, "same_as names unknown machine 'TT'"),
        ({"machines": {"T": {"same_as": "F"}, **AGAIN}}, "'T' has same_as 'F', which is not in an earlier stage"),
        ({"machines": {"F": {"same_as": "T", "calendar": "early"}}}, "shares the calendar of 'T'"),
        ({"machines": AGAIN, "job": {"processing": {"T": 0, "H": 1, "F": 1}}}, "no time on 'T', which is visited"),
        (
            {"harden": {"machines": ["H", "I"]}, "machines": {name: {"same_as": "T"} for name in "HI"}},
            "'H' and 'I' of one stage are both the same as 'T'",
        ),
        ({"crews": {"c": {"shifts": {"erly": 1}}}}, "unknown calendar 'erly'.*'early'"),
        ({"crews": {"c": {"shifts": {"early": 0}}}}, "shift 'early' must be a whole number of 1"),
        ({"crews": {"c": {"shifts": ["early"]}}}, "shifts must map calendars"),
        ({"crews": {"c": {"shifts": {"early": 1}, "size": 2}}}, "take the place of size and calendar"),
    ],
)
def test_what_has_no_sense_is_refused_by_name(changes, words):
    with pytest.raises(ms.InputError, match=words):
        shop(**changes)


def test_a_job_can_use_only_the_ovens_that_hold_it():
    job = {"size": 0.3, "processing": {"T": 1, "H": 1, "I": 1, "F": 1}}
    machines = {"H": {"capacity": 1}, "I": {"capacity": 0.25}}
    data = shop(harden={"machines": ["H", "I"]}, machines=machines, job=job)._data
    assert data.eligible[0].tolist() == [True, True, False, True]
    assert (data.plant.capacity.tolist(), data.plant.size.tolist()) == ([0, 20, 5, 0], [6, 20])


def test_a_second_visit_shares_its_stops_and_takes_from_the_first_what_it_does_not_state():
    machines = {
        "T": {"calendar": "early", "down": [[1, 2]], "cost": 3, "capacity": 2},
        "H": {"same_as": "T", "down": [[4, 5]], "capacity": 1},
        "F": {"same_as": "H", "cost": 5},
    }
    crews = {"first": {"runs": ["T"]}, "last": {"runs": ["F"]}}
    plant = shop(machines=machines, crews=crews)._data.plant
    assert plant.real_machines == [[0, 1, 2]]
    assert [list(hours.stretches(10)) for hours in plant.machine_open] == [[(0, 1), (2, 4), (5, 8)]] * 3
    assert (plant.cost.tolist(), plant.capacity.tolist(), plant.run_crew.tolist()) == ([3, 3, 5], [2, 1, 2], [0, 0, 1])


@pytest.mark.parametrize("seed", range(20))
def test_the_levels_of_shifts_count_the_members_at_each_tick(seed):
    rng = random.Random(seed)

    def stretches(count, within):
        return [(begin, begin + rng.randint(1, 5)) for begin in rng.sample(range(within), count)]

    shifts = [
        (OpenTime.of(stretches(rng.randint(0, 2), 10), 10, closed=stretches(2, 30)), rng.randint(1, 3))
        for _ in range(rng.randint(1, 3))
    ]
    levels = OpenTime.levels(shifts)
    for tick in range(120):
        reached = [level for level, hours in levels.items() if hours.next_open(tick) == tick]
        members = sum(count for hours, count in shifts if hours.next_open(tick) == tick)
        assert reached == [level for level in levels if level <= members]
        assert max(reached, default=0) == members


def test_each_factory_has_its_own_second_visit():
    assert ms.read(SAMPLE).with_factories(2).machines["F2-Lathe again"].same_as == "F2-Lathe"
