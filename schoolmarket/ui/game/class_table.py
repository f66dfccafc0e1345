"""A class's games, played again from their decisions and ranked."""

import io
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.calibration.tables.writing import write_csv
from schoolmarket.errors import InputError, SchoolmarketError
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.ui.game.class_links import HandedIn, read_class
from schoolmarket.ui.game.play import approve_all, most_approvals, play_through, round_of
from schoolmarket.ui.game.score import Tallies, score_of
from schoolmarket.ui.game.settings import game_code, settings_in_words
from schoolmarket.ui.link import ROUNDS, Link
from schoolmarket.ui.session import Session

Decisions = tuple[frozenset[int], ...]  # by round, the places approved

_SECONDS_AT_A_TIME = 0.5  # after which the page is drawn again, with the progress


class Setting(NamedTuple):
    """One city, seed and set of settings that somebody played."""

    link: Link
    code: str
    words: list[str]


@dataclass
class Entry:
    """A row of the table. One with no score says why in its flags."""

    name: str
    line: int
    link: Link | None = None
    setting: Setting | None = None
    score: int | None = None
    flags: list[str] = field(default_factory=list)

    @property
    def decisions(self) -> Decisions:
        """The rounds that were handed in."""
        rounds = (self.link and self.link.game) or ()
        return tuple(frozenset(places) for places in rounds[:-1])


class ClassTable:
    """Call `work` until `is_done`. Each call is short, so that the page can show the progress.

    Attributes:
        ranked: The game that is ranked: the teacher's if anyone played it, or else the commonest.
        yardsticks: The scores of rules that take no thought.
    """

    def __init__(self, opening: Scenario, text: str, teachers_code: str = "") -> None:
        self.text = text
        self.entries = [_entry(each) for each in read_class(text)]
        self.ranked: Setting | None = None
        self.yardsticks: dict[str, int] = {}
        self.progress = "Reading the links."
        self.steps_taken = 0
        self.is_done = False
        self._opening = opening
        self._teachers_code = teachers_code
        self._steps = self._all_steps()

    def work(self) -> None:
        """Go on for about half a second, or for one game if that takes longer."""
        deadline = time.monotonic() + _SECONDS_AT_A_TIME
        try:
            while time.monotonic() < deadline:
                self.progress = next(self._steps)
                self.steps_taken += 1
        except StopIteration:
            self.is_done = True
        except Exception:
            # The browser must not wait for work that has ended, nor show a blank without a cause.
            self.is_done = True
            for entry in self.entries:
                if entry.score is None and not entry.flags:
                    entry.flags.append("An error stopped the scoring before this game.")
            raise

    def rows(self) -> list[tuple[int | None, Entry]]:
        """Return ranks and entries, the best first. Equal scores share a rank."""
        scores = sorted(
            (each.score for each in self.entries if each.score is not None), reverse=True
        )
        ranks = [
            None if each.score is None else scores.index(each.score) + 1 for each in self.entries
        ]
        return sorted(
            zip(ranks, self.entries, strict=True), key=lambda row: row[0] or len(ranks) + 1
        )

    def as_csv(self) -> str:
        """Return the table, with the mark by which a spreadsheet reads accented names right."""
        rows = [
            {
                "rank": rank,
                "name": entry.name,
                "score_dollars_a_year": entry.score,
                "approved": sum(map(len, entry.decisions)) if entry.setting else None,
                "game": entry.setting.code if entry.setting else "",
                "flags": " ".join(entry.flags),
                "line": entry.line,
            }
            for rank, entry in self.rows()
        ]
        whole_numbers = dict.fromkeys(("rank", "score_dollars_a_year", "approved"), "Int64")
        text = io.StringIO()
        write_csv(pd.DataFrame(rows).astype(whole_numbers), text)
        return f"\ufeff{text.getvalue()}"

    def _all_steps(self) -> Iterator[str]:
        """Yield what comes next, before each piece of work."""
        yield from self._find_settings()
        self.ranked = self._game_to_rank()
        if self.ranked is None:
            return
        to_score = self._sort_out(self.ranked)
        yield "Playing the paper's regulator."
        study = Session(self._opening, self.ranked.link).study
        papers = play_through(study, None)
        scores: dict[Decisions, int] = {}
        for number, entry in enumerate(to_score, 1):
            yield f"Playing game {number} of {len(to_score)} again."
            try:
                if entry.decisions not in scores:
                    scores[entry.decisions] = _replayed_score(study, entry.decisions, papers)
                entry.score = scores[entry.decisions]
            except SchoolmarketError as error:
                entry.flags.append(str(error))
        yield "Playing the yardsticks."
        self.yardsticks["The paper's regulator"] = 0
        self.yardsticks["Approve all that may open"] = score_of(
            study, play_through(study, approve_all), papers
        )
        yield "Playing the yardsticks."
        self.yardsticks["Reject all"] = score_of(study, play_through(study, lambda _: ()), papers)

    def _find_settings(self) -> Iterator[str]:
        settings: dict[str, Setting | str] = {}  # by link, or else why it does not open
        for number, entry in enumerate(self.entries, 1):
            if entry.link is None:
                continue
            link = entry.link.replace(game=None, stages=0)
            if link.query not in settings:
                yield f"Checking the settings of link {number} of {len(self.entries)}."
                settings[link.query] = self._setting_of(link)
            found = settings[link.query]
            if isinstance(found, Setting):
                entry.setting = found
            else:
                entry.flags.append(found)

    def _setting_of(self, link: Link) -> Setting | str:
        try:
            study = Session(self._opening, link).study
        except SchoolmarketError as error:
            return str(error)
        return Setting(link, game_code(study), settings_in_words(self._opening, link, study))

    def _game_to_rank(self) -> Setting | None:
        played = [entry.setting for entry in self.entries if entry.setting]
        counts = Counter(setting.code for setting in played)
        return max(
            played,
            key=lambda setting: (setting.code == self._teachers_code, counts[setting.code]),
            default=None,
        )

    def _sort_out(self, ranked: Setting) -> list[Entry]:
        """Flag the entries, and return those that are to be ranked."""
        accepted: list[Entry] = []
        for entry in self.entries:
            if entry.setting is None:
                continue
            if entry.setting.code != ranked.code:
                entry.flags.append(_difference(entry.setting, ranked))
            if len(entry.decisions) < ROUNDS:
                entry.flags.append(f"Unfinished: {len(entry.decisions)} of {ROUNDS} years decided.")
            if not entry.flags and not _is_repeat(entry, accepted):
                _flag_likenesses(entry, accepted)
                accepted.append(entry)
        return accepted


def _entry(handed_in: HandedIn) -> Entry:
    entry = Entry(handed_in.name or f"Line {handed_in.line}", handed_in.line)
    if handed_in.query is None:
        entry.flags.append("No link.")
        return entry
    try:
        link = Link.from_query(handed_in.query)
    except SchoolmarketError as error:
        entry.flags.append(str(error))
        return entry
    if link is None:
        entry.flags.append("This link is cut short, or leads somewhere else.")
    elif link.game is None:
        entry.flags.append("This link holds no game.")
    else:
        entry.link = link
    return entry


def _difference(played: Setting, ranked: Setting) -> str:
    if played.link.seed != ranked.link.seed:
        return f"Another game, {played.code}: its seed is {played.link.seed}."
    added = [each for each in played.words if each not in ranked.words]
    dropped = [f"Left out: {each}" for each in ranked.words if each not in played.words]
    return " ".join([f"Altered settings, {played.code}.", *added, *dropped])


def _is_repeat(entry: Entry, earlier: Sequence[Entry]) -> bool:
    """Flag a student's game that was handed in twice, which takes only one place."""
    for other in earlier:
        if other.decisions == entry.decisions and other.name.casefold() == entry.name.casefold():
            entry.flags.append(f"A duplicate of line {other.line}.")
            return True
    return False


def _flag_likenesses(entry: Entry, earlier: Sequence[Entry]) -> None:
    """Both rows are flagged, since the order of the lines does not say who copied whom."""
    twin = next((other for other in earlier if other.decisions == entry.decisions), None)
    if twin:
        entry.flags.append(f"The same decisions as {twin.name}.")
        if not any(flag.startswith("The same decisions") for flag in twin.flags):
            twin.flags.append(f"The same decisions as {entry.name}.")
    namesakes = [other for other in earlier if other.name.casefold() == entry.name.casefold()]
    for each in (entry, *namesakes) if namesakes else ():
        flag = f"One of several games under this name (line {each.line})."
        if flag not in each.flags:
            each.flags.append(flag)


def _replayed_score(study: CityStudy, decisions: Decisions, papers: Tallies) -> int:
    def decide(model: CitySimulation) -> frozenset[int]:
        places = decisions[round_of(model)]
        if max(places, default=-1) >= len(model.applicants):
            raise InputError("This link approves an application that nobody made.")
        if len(places) > most_approvals(model):
            raise InputError("This link approves more than the cap allows.")
        return places

    return score_of(study, play_through(study, decide), papers)
