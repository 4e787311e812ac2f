"""docs/formulations.md and the families of rows stay in step."""

import importlib
import inspect
import pkgutil
import re
from pathlib import Path

from milp_shop import formulations
from milp_shop.formulations.family import Rows, component_of

PAGE = Path(__file__).parents[2] / "docs/formulations.md"
TABLE_ROW = re.compile(r"^\| `(\w+)`(?: in `(\w+)`)? \| `([^`]*[<>=][^`]*)` \|", re.MULTILINE)


def families():
    for found in pkgutil.walk_packages(formulations.__path__, f"{formulations.__name__}."):
        for _, function in inspect.getmembers(importlib.import_module(found.name), inspect.isfunction):
            if function.__module__ == found.name and function.__annotations__.get("return") == Rows:
                yield function


def formula(family):
    return " ".join(inspect.getdoc(family).split("\n\n")[0].split())


def test_the_page_has_every_family_with_its_component_and_formula():
    in_code = sorted((family.__name__, component_of(family), formula(family)) for family in families())
    rows = TABLE_ROW.findall(PAGE.read_text("utf-8"))
    assert in_code
    assert sorted((name, component or name, text) for name, component, text in rows) == in_code
