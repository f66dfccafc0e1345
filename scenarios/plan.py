"""What to play: one scenario, several to compare, or a grid. All arms share their luck."""

import itertools
import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from schoolmarket.calibration.arguments import as_keywords, as_list
from schoolmarket.errors import InputError, suggest
from schoolmarket.scenarios.models import spec_of
from schoolmarket.scenarios.scenario import DATA_KEYS, Scenario, ScenarioLike, overlaid, resolve
from schoolmarket.scenarios.switches import ready_to_decompose, shared_switches

logger = logging.getLogger("schoolmarket")

_SHARED = ("years", "replications", "seed", "start", "draw_estimates", "record")
_MOST_ARMS = 1000


@dataclass(frozen=True)
class Plan:
    command: Literal["run", "compare", "sweep", "forecast"]
    arms: tuple[Scenario, ...]
    bases: dict[str, str] = field(
        default_factory=dict
    )  # an arm's name to the one it is set against
    grid: dict[str, dict[str, Any]] = field(default_factory=dict)  # an arm's name to its values
    against: bool = False  # whether a sweep's bases are a scenario of their own
    decompose: bool = False  # whether a comparison is played again, mechanism by mechanism


def adjusted(source: ScenarioLike, options: Mapping[str, Any]) -> Scenario:
    """The scenario with a caller's options on top; None leaves a key as it is."""
    keys = {key: value for key, value in options.items() if value is not None}
    parameters = keys.pop("parameters", {})
    return with_values(overlaid(resolve(source), keys), parameters)


def with_values(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """Set parameters, or policies' keys: `factor`, `voucher.amount`, or `voucher.2.amount`."""
    parameters = list(spec_of(scenario.model).parameters.known_keys())
    policies, targets = list(scenario.policies), _policy_keys(scenario)
    own = dict(scenario.parameters)
    for key, value in values.items():
        if key in parameters:
            own[key] = value
        elif len(targets.get(key, ())) == 1:
            policy, name = policies[targets[key][0]], key.rpartition(".")[2]
            given = {k: getattr(policy, k) for k in policy.model_fields_set} | {name: value}
            policies[targets[key][0]] = policy.parse(given, policy.kind)
        elif key in targets:
            exact = [k for k in targets if k.count(".") == 2 and k.endswith(key.rpartition(".")[2])]
            raise InputError(f"Several policies have '{key}'.", f"Use one of: {', '.join(exact)}.")
        else:
            choices = [*parameters, *(name for name in targets if name.count(".") < 2)]
            hint = f"It is a setting: use --{key}." if key in (*DATA_KEYS, *_SHARED) else ""
            raise InputError(f"There is no parameter '{key}'.", hint or suggest(key, choices))
    unset = {k: v for k, v in spec_of(scenario.model).defaults.items() if k not in scenario.given}
    if scenario.draw_estimates:
        unset.pop("replications", None)  # draws differ even where no luck enters
    return scenario.replace(parameters=own, policies=policies, **unset)


def _policy_keys(scenario: Scenario) -> dict[str, list[int]]:
    targets: dict[str, list[int]] = {}
    seen: Counter[str] = Counter()
    for place, policy in enumerate(scenario.policies):
        seen[policy.kind] += 1
        number = seen[policy.kind]
        for key in policy.known_keys():
            for name in (key, f"{policy.kind}.{key}", f"{policy.kind}.{number}.{key}"):
                targets.setdefault(name, []).append(place)
    return targets


def plan_run(source: ScenarioLike, options: Mapping[str, Any]) -> Plan:
    return Plan("run", (adjusted(source, options),))


def plan_compare(
    sources: Sequence[ScenarioLike], options: Mapping[str, Any], *, decompose: bool = False
) -> Plan:
    if len(sources) < 2:
        raise InputError("A comparison needs two scenarios.", "Name the base, then the others.")
    arms = aligned([resolve(source) for source in sources], options)
    if decompose:
        arms = ready_to_decompose(arms)
    bases = {arm.name: arms[0].name for arm in arms[1:]}
    return Plan("compare", tuple(arms), bases, decompose=decompose)


def plan_sweep(
    source: ScenarioLike,
    vary: Mapping[str, Any],
    against: ScenarioLike | None,
    options: Mapping[str, Any],
) -> Plan:
    """Each point is set against `against` at the same parameters, or else the first point."""
    vary = as_keywords(vary, "vary", "Write {'peer_response': [0, 0.25]}.")
    lists = [as_list(values, f"vary, {key}") for key, values in vary.items()]
    if not lists or not all(lists):
        raise InputError("A sweep needs keys, each with a list of values.", "Use KEY=V1,V2.")
    points = list(itertools.islice(itertools.product(*lists), _MOST_ARMS + 1))
    if len(points) > _MOST_ARMS:
        raise InputError(f"The grid has over {_MOST_ARMS:,} points.", "Use fewer values.")
    sources = [source] if against is None else [source, against]
    scenario, *others = aligned([resolve(each) for each in sources], options)
    arms, bases, grid = {}, {}, {}
    for point in points:
        values = dict(zip(vary, point, strict=True))
        arm = _at(scenario, values)
        for other in others:
            base = _at(other, _applicable(other, values, [scenario]))
            arms[base.name], bases[arm.name] = base, base.name
            grid[base.name] = _applicable(other, values, [scenario])
        arms[arm.name], grid[arm.name] = arm, values
    if not others:
        bases = dict.fromkeys(list(arms)[1:], next(iter(arms)))
    return Plan("sweep", tuple(arms.values()), bases, grid, bool(others))


def replanned(plan: Plan, options: Mapping[str, Any]) -> Plan:
    """A saved plan with a caller's options on top."""
    return replace(plan, arms=tuple(aligned(plan.arms, options)))


def _at(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    label = ", ".join(f"{key}={value}" for key, value in values.items())
    return with_values(scenario, values).replace(
        name=f"{scenario.name} ({label})".removesuffix(" ()")
    )


def _applicable(
    arm: Scenario, values: Mapping[str, Any], arms: Sequence[Scenario]
) -> dict[str, Any]:
    """Without the keys of policies that only other arms have."""
    foreign = {key for other in arms for key in _policy_keys(other)} - set(_policy_keys(arm))
    return {key: value for key, value in values.items() if key not in foreign}


def aligned(scenarios: Sequence[Scenario], options: Mapping[str, Any]) -> list[Scenario]:
    """A setting that any arm gives holds for all, so that only what is meant to differs."""
    if len({scenario.model for scenario in scenarios if "model" in scenario.given}) > 1:
        raise InputError("The scenarios are of different models.", "Compare those of one model.")
    shared = {key: value for key, value in options.items() if value is not None}
    values = shared.pop("parameters", {})
    for key in (key for key in _SHARED if key not in shared):
        given = [scenario.given[key] for scenario in scenarios if key in scenario.given]
        shared |= {key: given[0]} if given else {}
        if len(set(given)) > 1:
            logger.warning("The scenarios differ in %s; all use the first, %s.", key, given[0])
    inherited = {
        k: s.given[k] for s in reversed(scenarios) for k in ("model", *DATA_KEYS) if k in s.given
    }
    keys = spec_of(shared.get("model", inherited.get("model", "city"))).shared
    common = {k: s.parameters[k] for s in reversed(scenarios) for k in keys if k in s.parameters}
    common = shared_switches(scenarios) | common
    needed = {k: v for s in scenarios for policy in s.policies for k, v in policy.needs.items()}
    arms: list[Scenario] = []
    for scenario in scenarios:
        if lacking := [
            f"{k} = {v}" for k, v in common.items() if k not in scenario.parameters | values
        ]:
            logger.warning("%s also runs with %s.", scenario.name, " and ".join(lacking))
        taken = {arm.name for arm in arms}
        names = (scenario.name + f" ({n})" * (n > 1) for n in itertools.count(1))
        name = next(name for name in names if name not in taken)
        arm = overlaid(scenario.replace(**inherited | scenario.given), shared | {"name": name})
        arm = arm.replace(parameters=needed | common | arm.parameters)
        arms.append(with_values(arm, _applicable(arm, values, scenarios)))
    return arms
