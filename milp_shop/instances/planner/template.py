"""Two invented plants, as workbooks to start from."""

from datetime import datetime, timedelta

from milp_shop.instances.planner.layout import FULL_FORMAT
from milp_shop.support.display import Table

_MONDAY = datetime(2027, 3, 1)
# product, quantity, the weekday by whose end of work it is due (0 is Monday)
_ORDERS = (
    ("city", 24, 1), ("trekking", 16, 1), ("child", 30, 1), ("cargo", 6, 1), ("bare frame", 20, 1), ("racer", 10, 1),
    ("city", 18, 2), ("child", 24, 2), ("racer", 14, 2), ("trekking", 20, 2), ("cargo", 8, 2), ("bare frame", 30, 2),
    ("city", 30, 2), ("trekking", 12, 3), ("racer", 8, 3), ("child", 36, 3), ("city", 12, 3), ("cargo", 10, 3),
    ("bare frame", 24, 3), ("trekking", 24, 3), ("racer", 16, 4), ("city", 20, 4), ("child", 20, 4), ("cargo", 6, 4),
    ("trekking", 18, 4), ("bare frame", 16, 4), ("city", 26, 4), ("racer", 12, 4), ("child", 28, 4),
    ("trekking", 14, 4),
)  # fmt: skip
# Minutes per piece in Cut, Weld and Assemble, and minutes per order in the paint oven; None skips the stage.
_PRODUCTS = {
    "city": ("white", 4, 11, 60, 10),
    "trekking": ("black", 5, 13, 60, 12),
    "racer": ("red", 6, 18, 75, 16),
    "child": ("red", 3, 7, 45, 7),
    "cargo": ("black", 10, 32, 90, 26),
    "bare frame": ("bare", 4, 11, None, None),
}
_CLEANING = {"white": {"red": 10, "black": 10}, "red": {"white": 40, "black": 15}, "black": {"white": 60, "red": 35}}


def _at(day: int, hour: int) -> datetime:
    return _MONDAY + timedelta(days=day, hours=hour)


def _orders() -> Table:
    table: Table = [["order", "product", "quantity", "release", "due", "deadline", "weight", "after"]]
    for number, (product, quantity, day) in enumerate(_ORDERS):
        release = _at(1, 6) if product == "cargo" and day > 2 else None
        weight = 3 if product == "cargo" else 1
        table.append([f"B-{101 + number}", product, quantity, release, _at(day, 14), None, weight, None])
    return table


def _routings() -> Table:
    table: Table = [["product", "stage", "machine", "time per piece", "time per order", "setup"]]
    for product, (_, cut, weld, oven, assemble) in _PRODUCTS.items():
        table += [[product, "Cut", None, cut, None, 10], [product, "Weld", None, weld, None, 20]]
        if product == "cargo":
            table.append([product, "Weld", "Robot", "x", None, None])
        if oven:
            table += [[product, "Paint", None, 2, oven, None], [product, "Assemble", None, assemble, None, None]]
    return table


def _with_empty(table: Table, *columns: str) -> Table:
    return [[*table[0], *columns], *([*row, *[None] * len(columns)] for row in table[1:])]


def bicycle_works() -> dict[str, Table]:
    """A week of 30 orders on two shifts. The columns of the rules that it does not need are there, but empty."""
    sheets: dict[str, Table] = {
        "orders": _orders(),
        "routings": _routings(),
        "products": [["product", "family"], *([product, family] for product, (family, *_) in _PRODUCTS.items())],
        "stages": [
            ["stage", "transport", "max wait", "buffer", "pause", "attached setups"],
            ["Cut", 10, None, None, "yes", "no"],
            ["Weld", 15, None, None, "yes", "no"],
            ["Paint", 60, None, None, "no", "no"],
            ["Assemble", None, None, None, "yes", "no"],
        ],
        "machines": [
            ["machine", "stage", "speed", "calendar", "state", "cost"],
            ["Laser", "Cut", 1, "two shifts", None, None],
            ["Robot", "Weld", 2, "two shifts", None, None],
            ["Bench", "Weld", 1, "two shifts", None, None],
            ["Booth", "Paint", 1, "two shifts", "white", None],
            ["Line 1", "Assemble", 1, "two shifts", None, None],
            ["Line 2", "Assemble", 1, "days", None, None],
        ],
        "shifts": [
            ["calendar", "days", "from", "to"],
            ["two shifts", "Mon-Fri", "06:00", "14:00"],
            ["two shifts", "Mon-Fri", "14:00", "22:00"],
            ["days", "Mon-Fri", "07:00", "15:30"],
        ],
        "downtime": [
            ["machine", "calendar", "from", "to"],
            ["Laser", None, _at(3, 6), _at(3, 9)],
            [None, "days", _at(7, 0), None],
        ],
        "overtime": [["calendar", "from", "to"], ["days", _at(5, 7), _at(5, 12)]],
        "changeovers": [
            ["machine", "from", "to", "time"],
            *(["Booth", before, after, time] for before, times in _CLEANING.items() for after, time in times.items()),
        ],
        "transport": [["from", "to", "time"]],
        "crews": [["crew", "size", "calendar", "machine", "work"]],
        "pins": [["order", "stage", "machine", "start"]],
        "actuals": [["order", "stage", "machine", "start", "end"]],
        "settings": _settings(),
    }
    unused = {
        "orders": ["load size"],
        "routings": ["step", "time per batch", "batch size", "transfer batch", "outside time"],
        "products": ["load size per piece"],
        "machines": ["number of machines", "load capacity"],
    }
    return {kind: _with_empty(table, *unused.get(kind, ())) for kind, table in sheets.items()}


def _settings() -> Table:
    return [
        ["setting", "value"],
        ["format", FULL_FORMAT],
        ["start", _at(0, 6)],
        ["unit", "minutes"],
        ["due time", "end of day"],
        ["holiday closes", "shifts"],
        ["priority", "rank"],
    ]


def shaft_works() -> dict[str, Table]:
    """Shafts are sawn, turned, washed in baskets, hardened together, turned again, and plated outside."""
    orders = (("shaft", 40, 7), ("axle", 30, 2), ("pin", 200, 8), ("shaft", 20, 8), ("axle", 20, 3), ("pin", 100, 9))
    times = ("time per piece", "time per order", "time per batch", "batch size", "transfer batch", "outside time")
    return {
        "orders": [
            ["order", "product", "quantity", "due", "load size (kg)"],
            *(
                [f"S-{201 + number}", product, quantity, _at(day, 14), 120 if number == 4 else None]
                for number, (product, quantity, day) in enumerate(orders)
            ),
        ],
        "routings": [
            ["product", "step", "stage", *times],
            ["shaft", 10, "Saw", 2, None, None, None, 10, None],
            ["shaft", 20, "Turn", 6, None, None, None, None, None],
            ["shaft", 30, "Wash", None, None, 15, 25, None, None],
            ["shaft", 40, "Harden", None, 360, None, None, None, None],
            ["shaft", 50, "Turn", 3, None, None, None, None, None],
            ["shaft", 60, "Plate", None, None, None, None, None, 3],
            ["axle", 10, "Saw", 3, None, None, None, 10, None],
            ["axle", 20, "Turn", 8, None, None, None, None, None],
            ["axle", 30, "Wash", None, None, 15, 20, None, None],
            ["axle", 40, "Harden", None, 420, None, None, None, None],
            ["axle", 50, "Turn", 4, None, None, None, None, None],
            ["pin", 10, "Saw", 0.5, None, None, None, 50, None],
            ["pin", 20, "Turn", 1, None, None, None, None, None],
            ["pin", 30, "Wash", None, None, 15, 150, None, None],
            ["pin", 40, "Harden", None, 240, None, None, None, None],
            ["pin", 50, "Plate", None, None, None, None, None, "1 week"],
        ],
        "products": [
            ["product", "family", "load size per piece (kg)"],
            ["shaft", "tempered", 4],
            ["axle", "tempered", 5],
            ["pin", "case hardened", 0.5],
        ],
        "machines": [
            ["machine", "stage", "calendar", "number of machines", "load capacity (kg)"],
            ["Saw", "Saw", "early, late", None, None],
            ["Lathe", "Turn", "early, late", 2, None],
            ["Washer", "Wash", "early, late", None, None],
            ["Furnace", "Harden", "-", None, 400],
            ["Plater", "Plate", None, None, None],
        ],
        "shifts": [
            ["calendar", "days", "from", "to"],
            ["early", "Mon-Fri", "06:00", "14:00"],
            ["late", "Mon-Fri", "14:00", "22:00"],
        ],
        "downtime": [["machine", "from", "to", "reason"], ["all", _at(4, 0), None, "holiday"]],
        "crews": [
            ["crew", "calendar", "size", "stage", "work"],
            ["operators", "early", 3, "Saw, Turn", "runs"],
            ["operators", "late", 1, "Saw, Turn", "runs"],
        ],
        "settings": _settings(),
    }
