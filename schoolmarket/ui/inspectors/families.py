"""What the groups of families are called."""

from schoolmarket.agents.vocabulary import GROUPS
from schoolmarket.ui.session import Session

_RACES = {"black": "Black", "white_other": "white or other", "hispanic": "Hispanic"}


def group_names(session: Session) -> list[str]:
    """Name each group by what the data hold; one that then repeats another is blank."""
    names = [group_name(session, group) for group in range(len(GROUPS))]
    return ["" if name in names[:place] else name for place, name in enumerate(names)]


def group_name(session: Session, group: int) -> str:
    """Name a group by what the data hold."""
    parts = {
        "race": _RACES[GROUPS[group].race],
        "poverty": "poor" if GROUPS[group].poor else "not poor",
    }
    known = [text for name, text in parts.items() if name not in session.lacks]
    return ", ".join(known) or "a family"
