"""Telling a user's rules from the model's.

A user's rule is never called for a sum, since it might draw a random number and so change the run.
"""

OWN_RULE = "The scenario's own rule"


def overrides(agent: object, built_in: type, *rules: str) -> bool:
    """Return whether an agent has its own version of any of these rules."""
    return any(
        name in vars(agent) or getattr(type(agent), name) is not getattr(built_in, name)
        for name in rules
    )
