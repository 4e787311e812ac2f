"""LP and MPS files, with names that are readable and safe in both formats."""

import re
import unicodedata
from os import PathLike
from typing import Any

import pyomo.environ  # noqa: F401 (registers the writers)

from milp_shop.instances.output import atomic_write, output_suffix
from milp_shop.solvers.linear import LinearModel

MODEL_SUFFIXES = (".lp", ".mps")


class _Labels:
    """`finish(J1,S2)`. Any other character becomes an underscore, and names that then collide are numbered."""

    def __init__(self) -> None:
        self._uses: dict[str, int] = {}

    def __call__(self, item: Any) -> str:
        index = item.index() if hasattr(item, "index") else None
        parts = () if index is None else index if isinstance(index, tuple) else (index,)
        label = _safe(item.parent_component().name) + (
            f"({','.join(_safe(part) or '0' for part in parts)})" if parts else ""
        )
        label = (
            label
            if label[0].isalpha() and not re.match(r"(?i)(e\d|inf|nan|free$|end$|st$|bounds?$|bin|gen)", label)
            else f"x_{label}"
        )
        self._uses[label] = self._uses.get(label, 0) + 1
        return label if self._uses[label] == 1 else f"{label}#{self._uses[label]}"


def _safe(part: object) -> str:
    letters = "".join(c for c in unicodedata.normalize("NFKD", str(part)) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9_]", "_", letters)[:36]


def export_model(linear: LinearModel, path: str | PathLike[str]) -> None:
    suffix = output_suffix(path, MODEL_SUFFIXES, "a model")
    model = linear.variables[0].model()
    with atomic_write(path) as temporary:
        markers = {"int_marker": True} if suffix == ".mps" else {}
        _, symbols = model.write(str(temporary), io_options={"labeler": _Labels()}, **markers)
    model.solutions.delete_symbol_map(symbols)
