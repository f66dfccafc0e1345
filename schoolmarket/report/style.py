"""The look of every figure. It sets no global option, so it is safe in threads and notebooks."""

import base64
import io
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito (2008): distinct under each common colour blindness.
BLUE, ORANGE, GREEN, PINK, RED, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#D55E00",
    "#56B4E9",
)
GREY, INK, FAINT = "#6B7280", "#1F2937", "#E5E7EB"
SERIES = (BLUE, ORANGE, GREEN, PINK, RED, SKY)
DASHES = ("-", "--", "-.", ":")
SECTOR_COLOURS = {"public": BLUE, "charter": ORANGE, "private": GREEN}
DIVERGING, SEQUENTIAL = "RdBu", "Purples"
# Inches. A phone shows these at three quarters of their size or more, so their text is legible.
SMALL, PHONE_WIDTH = (3.5, 2.9), 4.6


class Chart(Figure):
    """A figure that shows itself in a notebook without pyplot."""

    def __init__(self, width: float = 6.4, height: float = 3.6) -> None:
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
    whole = str(text)
    return (whole if len(whole) <= most else whole[: most - 1] + "…").replace("$", r"\$")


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
