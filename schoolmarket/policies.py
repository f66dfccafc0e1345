"""Every built-in policy by its class name, and `Policy` to write your own."""

from schoolmarket.agents.rules import Rules
from schoolmarket.scenarios.policies.base import Policy, is_built_in, kinds

_BUILT_IN = {cls.__name__: cls for cls in kinds().values() if is_built_in(cls)}

__all__ = ["Policy", "Rules"]
__all__ += _BUILT_IN


def __getattr__(name: str) -> type[Policy]:
    if name not in _BUILT_IN:
        raise AttributeError(f"There is no policy '{name}'. Choose from: {', '.join(_BUILT_IN)}.")
    return _BUILT_IN[name]


def __dir__() -> list[str]:
    return __all__
