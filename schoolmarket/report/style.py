"""The look of Matplotlib's figures. No global option is set, so threads and notebooks are safe."""

import base64
import io
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from schoolmarket.report.colours import (
    BLUE,
    DASHES,
    DIVERGING,
    FAINT,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PHONE_WIDTH,
    PINK,
    RED,
    SECTOR_COLOURS,
    SEQUENTIAL,
    SERIES,
    SKY,
    SMALL,
    USUAL,
)
from schoolmarket.report.words import shortened

# Whoever draws with Matplotlib needs the colours too.
__all__ = [
    "BLUE",
    "DASHES",
    "DIVERGING",
    "FAINT",
    "GREEN",
    "GREY",
    "INK",
    "ORANGE",
    "PHONE_WIDTH",
    "PINK",
    "RED",
    "SECTOR_COLOURS",
    "SEQUENTIAL",
    "SERIES",
    "SKY",
    "SMALL",
    "Chart",
    "alt_text",
    "dress",
    "encoded",
    "legend",
    "plain",
]


class Chart(Figure):
    """A figure that shows itself in a notebook without pyplot."""

    def __init__(self, width: float = USUAL[0], height: float = USUAL[1]) -> None:
        super().__init__(figsize=(width, height), layout="constrained")

    def png(self, dpi: int = 160) -> bytes:
        return _png(self, dpi)

    def _repr_png_(self) -> bytes:
        return self.png(110)


def _png(figure: Figure, dpi: int) -> bytes:
    data = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(data, format="png", dpi=dpi, metadata={"Software": None})
    return data.getvalue()


def encoded(figure: Figure, dpi: int = 160) -> str:
    """A PNG in base64, for a page that is one file."""
    return base64.b64encode(_png(figure, dpi)).decode()


def alt_text(figure: Figure) -> str:
    titles = (axes.get_title("left") or axes.get_title() for axes in figure.axes)
    return "; ".join(filter(None, titles)).replace(r"\$", "$")


def plain(text: object, most: int = 60) -> str:
    """Users' text, kept from being typeset as mathematics or crowding out the figure."""
    return shortened(str(text), most).replace("$", r"\$")


def dress(axes: Axes, title: str, x: str, y: str) -> None:
    axes.set_title(title, loc="left", fontsize=11, color=INK, fontweight="bold")
    axes.set_xlabel(x, fontsize=9, color=GREY)
    axes.set_ylabel(y, fontsize=9, color=GREY)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(labelsize=9, colors=GREY)
    axes.grid(axis="y", color=FAINT, linewidth=0.8)
    axes.set_axisbelow(True)


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    letters = int(12 * figure.get_figwidth())  # that fit in a line
    shown = [plain(label, min(60, letters - 6)) for label in labels]
    columns = max(1, min(4, letters // (max(map(len, shown)) + 7)))
    figure.legend(
        handles, shown, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )
