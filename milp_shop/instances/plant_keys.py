"""The keys that `milp-shop/2` and `milp-shop/3` add to the instance file, as they are written."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from datetime import datetime
from typing import Any

from milp_shop.problem.instance import Instance

PLANT_KEYS = ("clock", "calendars", "machines", "family_changeovers", "crews", "actuals")
FULL_PLANT_KEYS = {
    "stages": ("unlimited", "overlap"),
    "machines": ("capacity", "same_as"),
    "crews": ("shifts",),
    "jobs": ("size", "parts", "labels"),
}
"""Those that need `milp-shop/3`, by the part of the file whose entries have them."""


def full_plant_keys(document: Mapping[str, Any]) -> list[str]:
    """Those that a document has. It need not be valid."""
    found: list[str] = []
    for part, keys in FULL_PLANT_KEYS.items():
        given = document.get(part)
        entries = given.values() if isinstance(given, dict) else given if isinstance(given, list) else ()
        found += [key for key in keys if any(isinstance(entry, dict) and key in entry for entry in entries)]
    return found


def plant_entries(shop: Instance) -> dict[str, Any]:
    parts = {key: shop.machines.settings if key == "machines" else getattr(shop, key) for key in PLANT_KEYS}
    return {key: as_json(part) for key, part in parts.items() if part}


def as_json(value: Any) -> Any:
    """A data class becomes an object of the fields that differ from their defaults."""
    if is_dataclass(value):
        stored = [f for f in fields(value) if not f.name.startswith("_")]
        defaults = {f.name: f.default if f.default_factory is MISSING else f.default_factory() for f in stored}
        return {
            key: as_json(getattr(value, key)) for key, default in defaults.items() if getattr(value, key) != default
        }
    if isinstance(value, Mapping):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [as_json(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds" if value.second else "minutes")
    return value
