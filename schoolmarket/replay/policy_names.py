"""What a policy does, with its schools by name where its own sentence has identifiers."""

from collections.abc import Callable

from schoolmarket.scenarios.policies.base import Policy, file_kinds
from schoolmarket.scenarios.policies.orders import OpenSchool
from schoolmarket.scenarios.policies.regulation import ApproveOnly

_SCHOOL_KEYS = ("school_id", "into", "from_school")


def named_sentence(policy: Policy, name_of: Callable[[str], str]) -> str:
    """Return a policy's sentence. `name_of` gives the name of a school's identifier."""
    is_users = file_kinds().get(policy.kind) is not type(policy)
    if is_users or isinstance(policy, OpenSchool):
        return policy.sentence()
    given = {key: value for key in _SCHOOL_KEYS if (value := getattr(policy, key, None))}
    by_name = {
        key: name_of(value) if isinstance(value, str) else tuple(map(name_of, value))
        for key, value in given.items()
    }
    text = policy.model_copy(update=by_name).sentence()
    if isinstance(policy, ApproveOnly) and policy.school_id:
        text += f" Approved: {'; '.join(map(name_of, policy.school_id))}."
    return text
