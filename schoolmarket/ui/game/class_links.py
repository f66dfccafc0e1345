"""Names and links, out of text that was copied from a chat, an email or a spreadsheet."""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple
from urllib.parse import unquote

from schoolmarket.errors import InputError
from schoolmarket.ui.link import unpacked

MOST_LINES = 1000
_LONGEST_LINE = 20_000
_LONGEST_NAME = 80
_MOST_WRAPS = 100  # lines over which an email may have broken one link

_REST = r"""[^\s<>"'|,;()\[\]]*"""
_ADDRESS = re.compile(
    rf"""[<("'\[]?(?P<address>https?://{_REST}|(?<![\w.:/-])[\w.:/-]*\??\bv=\d+&{_REST})"""
    r"""(?:\|[^<>]*(?=>))?[>)"'\]]?""",  # a chat may write <address|its text>
    re.ASCII,
)
_QUERY = re.compile(r"\bv=\w+&s=[\w-]*", re.ASCII)
_PACKED = re.compile(r"&(?:s|view)=([\w-]*)", re.ASCII)
_WRAPPED = re.compile(r"[\w&=%-]+>?", re.ASCII)
_WHEN = re.compile(
    r"\[?(?:\d{1,4}[/.-]\d{1,2}[/.-]\d{1,4},?\s+)?\d{1,2}:\d\d(?::\d\d)?(?:\s?[AP]M\b)?\]?",
    re.IGNORECASE,
)
_MEETING_CHAT = re.compile(r"From (.+) to \w.*", re.IGNORECASE)
_NUMBERING = re.compile(r"^(?:\d{1,3}[.)]|[*\u2022])\s+")
# Link is a surname too, so it is a heading only alone or beside the heading of the names.
_HEADING = re.compile(
    r"(?=.*\b(?:name|student)s?\b).*\b(?:link|url)s?\b.*|\W*(?:link|url)s?\W*", re.IGNORECASE
)
_FENCE = re.compile(r"```\w*")
# Colour codes, control characters, halves of emoji, and marks that turn a row right to left.
_UNSEEN = re.compile(
    r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u202a-\u202e\u2066-\u2069\ufeff\ud800-\udfff]"
)
_SEPARATORS = " ,;:|-\u2013\u2014"


class HandedIn(NamedTuple):
    """What one student sent."""

    line: int  # from 1
    name: str
    query: str | None  # None without a link, and empty for a link that holds no choices


def read_class(text: str) -> list[HandedIn]:
    """Return each link with the name beside it, and each line that has no link."""
    lines = [_plain(line) for line in text.splitlines()]
    if sum(map(bool, lines)) > MOST_LINES or any(len(line) > _LONGEST_LINE for line in lines):
        raise InputError(
            "That is too much text for one class.",
            f"Paste up to {MOST_LINES:,} lines, with one link on each.",
        )
    found = [each for number, line in _unwrapped(lines) for each in _on_line(number, line)]
    if all(each.query is None for each in found):
        raise InputError(
            "There is no link in that text.",
            "Paste the whole address from under each student's score, one on a line.",
        )
    found = _below_headings(found)
    # Names on lines of their own stand above their links, unless a link is first and a name last.
    if not found[0].name and found[-1].query is None:
        return _with_lone_names(found[::-1])[::-1]
    return _with_lone_names(found)


def _plain(line: str) -> str:
    """Take off what an email's quoting, or a chat's formatting, has added."""
    line = _UNSEEN.sub("", line).strip().lstrip("> ").replace("&amp;", "&")
    return "" if _FENCE.fullmatch(line) else line


def _below_headings(found: list[HandedIn]) -> list[HandedIn]:
    """Drop a spreadsheet's headings, and any title above them, which are no students."""
    above_links = takewhile(lambda each: each.query is None, found)
    for place, each in enumerate(above_links):
        if _HEADING.fullmatch(each.name):
            return found[place + 1 :]
    return found


def _unwrapped(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Yield numbered lines, with the pieces of a link that an email has broken put together."""
    place = 0
    while place < len(lines):
        line = lines[place]
        following = lines[place + 1 : place + 1 + _MOST_WRAPS] if "://" in line else []
        pieces = list(takewhile(_WRAPPED.fullmatch, following))
        while pieces and not _is_whole(line + "".join(pieces)):
            pieces.pop()
        yield place + 1, line + "".join(pieces)
        place += 1 + len(pieces)


def _is_whole(line: str) -> bool:
    """Whether a line ends with a link's last letter. A name on the next line would spoil that."""
    fields = list(_PACKED.finditer(unquote(line)))
    if not fields or not unquote(line).rstrip(">").endswith(fields[-1][0]):
        return False
    try:
        unpacked(fields[-1][1])
    except ValueError:
        return False
    return True


def _on_line(number: int, line: str) -> list[HandedIn]:
    name = _name_in(_ADDRESS.sub(" ", line))
    # Mail scanners wrap an address in one of their own, and a chat may repeat it as its text.
    addresses = [unquote(unquote(match["address"])) for match in _ADDRESS.finditer(line)]
    queries = dict.fromkeys(query for each in addresses for query in _QUERY.findall(each))
    if addresses:
        return [HandedIn(number, name, query) for query in queries or [""]]
    return [HandedIn(number, name, None)] if name else []


def _name_in(text: str) -> str:
    name = " ".join(_WHEN.sub(" ", text).split()).strip(_SEPARATORS)
    name = _NUMBERING.sub("", name)
    if sender := _MEETING_CHAT.fullmatch(name):
        name = sender[1]
    if name[:1] + name[-1:] in ('""', "[]"):
        name = name[1:-1].replace('""', '"')
    return name[:_LONGEST_NAME]


def _with_lone_names(found: list[HandedIn]) -> list[HandedIn]:
    """Give a link that has no name the text of the line before it, if that has no link."""
    joined: list[HandedIn] = []
    for each in found:
        if not each.name and joined and joined[-1].query is None:
            joined[-1] = each._replace(name=joined[-1].name)
        else:
            joined.append(each)
    return joined
