"""What the groups of families are called."""

from schoolmarket.agents.vocabulary import GROUPS
from schoolmarket.replay import ground
from schoolmarket.ui.session import Session


def group_names(session: Session) -> list[str]:
    """Name each group by what the data hold; one that then repeats another is blank."""
    names = [group_name(session, group) for group in range(len(GROUPS))]
    return ["" if name in names[:place] else name for place, name in enumerate(names)]


def group_name(session: Session, group: int) -> str:
    """Name a group by what the data hold."""
    return ground.group_name(group, frozenset(session.lacks))
