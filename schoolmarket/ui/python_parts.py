"""The parts of a scenario that are Python code, which neither a link nor a file can hold."""

from schoolmarket.scenarios.policies.base import Policy, file_kinds
from schoolmarket.scenarios.scenario import Scenario


def needs_python(policy: Policy) -> bool:
    """Return whether a policy is of a user's own class, or holds a function."""
    return file_kinds().get(policy.kind) is not type(policy)


def python_parts(scenario: Scenario) -> str:
    """List them for a sentence, as in "stages (respond); terms (walkable)", or return nothing."""
    names = {
        "agents": [agent_class.__name__ for agent_class in scenario.agents],
        "stages": [stage.name for stage in scenario.stages],
        "terms": [term.name for term in scenario.terms],
        "metrics": list(scenario.metrics),
        "policies": [policy.kind for policy in scenario.policies if needs_python(policy)],
    }
    listed = "; ".join(f"{key} ({', '.join(each)})" for key, each in names.items() if each)
    return " ".join(listed.split())  # a line break in a name would end a comment in a file
