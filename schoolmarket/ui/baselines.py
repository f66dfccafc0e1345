"""Tabs that have the same baseline share it, as those of a class do. That halves their cost."""

import json
import threading
from typing import Self
from weakref import WeakValueDictionary

from schoolmarket.replay.baseline import Baseline
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.manifest import as_table
from schoolmarket.ui.game.play import tally_once
from schoolmarket.ui.game.tally import YearTally
from schoolmarket.ui.python_parts import python_parts

_IN_USE: WeakValueDictionary[object, "TabsBaseline"] = WeakValueDictionary()
_LOCK = threading.Lock()


class TabsBaseline(Baseline):
    """A baseline of the app. A game's also tallies the years of the paper's regulator."""

    def __init__(self, study: CityStudy, *, is_game: bool) -> None:
        self.tallies: dict[int, YearTally] = {}
        self._is_game = is_game
        self._has_failed = False
        super().__init__(study)

    @classmethod
    def shared(cls, study: CityStudy, *, is_game: bool) -> "TabsBaseline":
        """Return the baseline that another tab has for this study, or else a new one."""
        if python_parts(study.scenario):  # a user's code may count on each model's calls
            return cls(study, is_game=is_game)
        # The baseline keeps its city alive, so no other can have the same id.
        key = (id(study.calibrated), json.dumps(as_table(study.scenario)), is_game)
        with _LOCK:
            found = _IN_USE.get(key)
            if found is None or found._has_failed:
                found = _IN_USE[key] = cls(study, is_game=is_game)
            return found

    def afresh(self) -> Self:
        """Return the same baseline at its start, for one tab alone."""
        return type(self)(self.study, is_game=self._is_game)

    def _play_stop(self) -> None:
        try:
            super()._play_stop()
            if self._is_game:
                tally_once(self._model, self.tallies)
        except BaseException:
            self._has_failed = True
            raise
