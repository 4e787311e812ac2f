"""What all charts share. They use no pyplot, so they need no display and leave the user's figures alone."""

import io
import warnings
from typing import Any

from matplotlib.figure import Figure

from milp_shop.instances.output import FilePath, atomic_write, output_suffix
from milp_shop.report.suffixes import PICTURE_SUFFIXES

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text options that keep a name such as $x$ as it was typed."""


class Chart(Figure):
    def __init__(self, width: float = 7.5, height: float = 4) -> None:
        super().__init__(figsize=(width, height), dpi=110, layout="constrained")

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def save_figure(figure: Figure, path: FilePath) -> None:
    suffix = output_suffix(path, PICTURE_SUFFIXES, "a chart")
    with atomic_write(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(temporary, format=suffix[1:], dpi=130)
