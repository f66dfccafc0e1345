"""A sheet of SVG, measured in points from its top left corner."""

import html
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from schoolmarket.report.colours import GREY, INK
from schoolmarket.report.words import shortened

EDGE = 4.0  # the margin of the sheet
TEXT = 9.0  # the size of all text but titles
LINE = 14.0  # from one line of text to the next
_TITLE = 11.0
_SMALLEST = 8.0  # text that is too long at this size is cut short
_KEY = 26.0  # the width of a legend's mark, with its gap
_NOT_XML = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
DASH_PATTERNS = {"-": None, "--": "5.5 2.4", "-.": "9.6 2.4 1.5 2.4", ":": "1.5 2.5"}


class Key(NamedTuple):
    """One entry of a legend."""

    name: str
    colour: str
    dashes: str | None = None  # None for a bar


def text_width(text: str, size: float = TEXT) -> float:
    """Return about the most that it takes; the reader's browser chooses the font."""
    return size * sum(map(_ems, text))


def _ems(letter: str) -> float:
    if letter in " ',.:;()-fijlrtI":
        return 0.35
    if letter in "mwMW%\N{MINUS SIGN}" or unicodedata.east_asian_width(letter) in "WF":
        return 0.95
    return 0.72 if letter.isupper() else 0.63


class Canvas:
    """Collects elements. Every text and attribute is escaped, since users name many of them."""

    def __init__(self, inches: tuple[float, float]) -> None:
        self.width = 72 * inches[0]
        self.height = 72 * inches[1]
        self._elements: list[str] = []

    def svg(self) -> str:
        """Return the whole picture."""
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {self.width:g} {self.height:g}" '
            f'width="{self.width:g}pt" height="{self.height:g}pt" font-size="{TEXT:g}" '
            'font-family="system-ui, sans-serif" stroke-linejoin="round">'
            f'<rect width="100%" height="100%" fill="#fff"/>{"".join(self._elements)}</svg>'
        )

    def add(self, tag: str, text: str = "", **attributes: str | float | None) -> None:
        """Add an element. An underscore in an attribute's name stands for a hyphen."""
        written = "".join(
            f' {name.replace("_", "-")}="{_written(value)}"'
            for name, value in attributes.items()
            if value is not None
        )
        self._elements.append(f"<{tag}{written}>{_written(text)}</{tag}>")

    def line(
        self,
        start: tuple[float, float],
        end: tuple[float, float],
        colour: str = GREY,
        width: float = 0.8,
        **style: str | float | None,
    ) -> None:
        ends = {"x1": start[0], "y1": start[1], "x2": end[0], "y2": end[1]}
        self.add("line", "", **ends, stroke=colour, stroke_width=width, **style)

    def text(
        self,
        text: str,
        x: float,
        y: float,
        anchor: str = "middle",
        colour: str = GREY,
        size: float = TEXT,
        **style: str | None,
    ) -> None:
        """Write a line whose middle is at the height `y`."""
        place = {"x": x, "y": y + 0.35 * size, "font_size": size}
        self.add("text", text, **place, text_anchor=anchor, fill=colour, **style)

    def caption(self, text: str, middle: float, y: float) -> None:
        """Write an axis's name, as near to `middle` as the sheet allows."""
        text, size = _fitted(text, TEXT, self.width - 2 * EDGE)
        reach = text_width(text, size) / 2 + EDGE
        self.text(text, min(max(middle, reach), self.width - reach), y, size=size)

    def upright_caption(self, text: str, middle: float) -> None:
        """The same along the left edge."""
        text, size = _fitted(text, TEXT, self.height - 2 * EDGE)
        middle = max(middle, text_width(text, size) / 2 + EDGE)
        self.text(text, -middle, EDGE + TEXT / 2, size=size, transform="rotate(-90)")

    def title(self, text: str, left: float | None = None) -> float:
        """Write the title from `left`, or in the middle, and return where a plot may begin."""
        boldness = 1.13
        text, size = _fitted(text, _TITLE, (self.width - 2 * EDGE) / boldness)
        y = EDGE + _TITLE / 2
        if left is None:
            self.text(text, self.width / 2, y, "middle", INK, size, font_weight="bold")
        else:
            x = min(left, self.width - EDGE - boldness * text_width(text, size))
            self.text(text, x, y, "start", INK, size, font_weight="bold")
        return EDGE + _TITLE + 6

    def legend(self, keys: Sequence[Key]) -> float:
        """Write a legend at the foot, and return where it begins. A long one adds to the height."""
        room = self.width - 2 * EDGE
        rows: list[list[Key]] = []
        for key in keys:
            key = key._replace(name=_cut(key.name, TEXT, room - _KEY - LINE))
            if not rows or sum(map(_key_width, [*rows[-1], key])) > room:
                rows.append([])
            rows[-1].append(key)
        self.height += LINE * max(0, len(rows) - 1)
        top = self.height - EDGE - LINE * len(rows)
        for number, row in enumerate(rows):
            x = (self.width - sum(map(_key_width, row)) + LINE) / 2
            y = top + LINE * (number + 0.65)
            for key in row:
                thickness = 1.5 if key.dashes else 6.5
                pattern = DASH_PATTERNS[key.dashes or "-"]
                self.line((x, y), (x + 19, y), key.colour, thickness, stroke_dasharray=pattern)
                self.text(key.name, x + _KEY, y, "start", INK)
                x += _key_width(key)
        return top


def _key_width(key: Key) -> float:
    return _KEY + text_width(key.name) + LINE


def _fitted(text: str, size: float, room: float) -> tuple[str, float]:
    """Return a text, and a size at which it fits."""
    size = max(_SMALLEST, min(size, room / max(text_width(text, 1), 1)))
    return _cut(text, size, room), size


def _cut(text: str, size: float, room: float) -> str:
    text = shortened(text)
    while len(text) > 2 and text_width(text, size) > room + 0.01:
        text = shortened(text, len(text) - 1)
    return text


def _written(value: str | float) -> str:
    if isinstance(value, str):
        return html.escape(_NOT_XML.sub(" ", value))
    return f"{round(float(value), 2):g}"
