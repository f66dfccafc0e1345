"""A visitor's requests. Whatever fails becomes a message, and the last good state stays."""

import logging

from schoolmarket.abm.user_code import explained
from schoolmarket.errors import SchoolmarketError

# Each of these registers its actions.
from schoolmarket.ui import map_actions, play_actions, view_actions  # noqa: F401
from schoolmarket.ui.actions import Action
from schoolmarket.ui.game import actions as game_actions  # noqa: F401
from schoolmarket.ui.lessons import actions as lesson_actions  # noqa: F401
from schoolmarket.ui.policies import actions as policy_actions  # noqa: F401
from schoolmarket.ui.state import ACTIONS, AppState

logger = logging.getLogger("schoolmarket")

_STALE = "The page had moved on before that click arrived, so it was not carried out."


def message_of(error: Exception) -> str:
    """Return what to tell a visitor. An error that we did not foresee is logged as well."""
    if isinstance(error, SchoolmarketError):
        return str(error)
    logger.error("The app could not carry out a request.", exc_info=error)
    return f"That did not work ({explained(error)})."


class AppController(AppState):
    """One tab of the app.

    Attributes:
        version: It rises whenever the models move on or are replaced.
    """

    version = 0

    def act(self, action: Action) -> None:
        """Carry out a browser's request, or else leave the reason in `message`."""
        self.message = ""
        self.notice = ""
        self.sends_years = False
        self.ticks += 1
        before = (self.session, self.session.link.stages)
        try:
            if ACTIONS.is_stale(action, self.version):
                self.notice = _STALE
            else:
                ACTIONS.checked(self, action)()
        except Exception as error:
            self.message = message_of(error)
        if before != (self.session, self.session.link.stages):
            self.version += 1
