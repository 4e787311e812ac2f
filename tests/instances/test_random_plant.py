from itertools import product

import pytest

import milp_shop as ms

SWITCHES = {"crews": 1, "buffers": 1, "waits": 1, "deadlines": 1, "precedences": 1}
FULL_SWITCHES = {"ovens": 1, "outside_steps": 1, "overlap": 1, "crew_shifts": 1, "second_visits": 1}


def test_a_plant_has_shifts_an_open_oven_a_breakdown_families_and_skips():
    shop = ms.generate("plant", 40, 3)
    assert [stage.name for stage in shop.stages] == ["Cut", "Mill", "Paint", "Oven", "Pack"]
    assert [shop.machines[name].calendar for name in ("Cut1", "Cut2", "Oven1")] == ["two shifts", "one shift", None]
    assert sum(bool(shop.machines[name].down) for name in shop.machines) == 1
    assert len({job.family for job in shop.jobs}) == 6
    assert 0 < sum(bool(job.skip) for job in shop.jobs) < 30
    assert shop == ms.generate("plant", 40, 3) != ms.generate("plant", 40, 3, seed=1)


@pytest.mark.parametrize("switch", [None, *SWITCHES, *FULL_SWITCHES])
def test_each_switch_adds_its_rule_and_no_other(switch):
    shop = ms.generate("plant", 30, 2, **({switch: 1} if switch else {}))
    used = {
        "crews": "setters" in shop.crews,
        "buffers": any(stage.buffer for stage in shop.stages),
        "waits": any(stage.max_wait for stage in shop.stages),
        "deadlines": any(job.deadline for job in shop.jobs),
        "precedences": any(job.after for job in shop.jobs),
        "ovens": any(map(shop.machines.capacity, shop.machines)),
        "outside_steps": any(stage.unlimited for stage in shop.stages),
        "overlap": any(stage.overlap for stage in shop.stages) and any(job.parts > 1 for job in shop.jobs),
        "crew_shifts": any(crew.shifts for crew in shop.crews.values()),
        "second_visits": any(shop.machines[name].same_as for name in shop.machines),
    }
    assert [name for name in used if used[name]] == ([switch] if switch else [])


@pytest.mark.parametrize(("jobs", "machines", "stages"), list(product([1, 7], [1, 11], [1, 2, 3, 12])))
def test_any_size_makes_a_shop_that_survives_its_file(jobs, machines, stages, tmp_path):
    shop = ms.generate("plant", jobs, machines, stages=stages, **SWITCHES)
    assert (len(shop.jobs), len(shop.machines)) == (jobs, machines * stages)
    ms.write(shop, tmp_path / "plant.json")
    assert ms.read(tmp_path / "plant.json") == shop


def test_all_switches_together_leave_a_schedule():
    shop = ms.generate("plant", 2, 1, seed=1, stages=4, **SWITCHES, **FULL_SWITCHES)
    assert ms.check(shop, ms.solve(shop, method="cp", threads=1, time_limit=20).schedule) == []


def test_a_switch_that_needs_more_stages_is_refused_by_name():
    with pytest.raises(ms.InputError, match="overlap needs 4 stages"):
        ms.generate("plant", 5, 2, stages=3, overlap=1)
