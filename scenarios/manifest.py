"""run.json: what was run, so that it can be cited and repeated."""

import json
import logging
import platform
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.files import parse_json, read_bytes
from schoolmarket.calibration.frames import memory_note
from schoolmarket.errors import InputError
from schoolmarket.scenarios import extension_keys, input_paths
from schoolmarket.scenarios.city.study import CityStudy, data_hashes
from schoolmarket.scenarios.corrections import CORRECTIONS, corrections_since
from schoolmarket.scenarios.duopoly.study import DuopolyStudy
from schoolmarket.scenarios.fingerprint import fingerprint, source_fingerprint
from schoolmarket.scenarios.metro.study import MetroStudy
from schoolmarket.scenarios.models import spec_of
from schoolmarket.scenarios.plan import Plan
from schoolmarket.scenarios.policies.base import Policy, is_built_in, kinds
from schoolmarket.scenarios.scenario import DATA_KEYS, Scenario, from_table
from schoolmarket.scenarios.spec import Study

logger = logging.getLogger("schoolmarket")

FORMAT = 1
NAME = "run.json"
_LIBRARIES = ("schoolmarket", "mesa", "numba", "numpy", "scipy", "pandas")


@cache
def versions() -> dict[str, str]:
    found = {name: version(name) for name in _LIBRARIES}
    return found | {"python": platform.python_version(), "source": source_fingerprint()[:16]}


def identity(studies: Sequence[Study]) -> str:
    """A hash of all that one replication depends on."""
    arms = [(s.scenario.replace(replications=1), s.provenance["hashes"]) for s in studies]
    return fingerprint([versions(), arms])


def _is_users(policy: Policy) -> bool:
    return not is_built_in(type(policy)) or any(callable(value) for _, value in policy)


def as_table(scenario: Scenario) -> dict[str, Any]:
    def shown(value: object) -> str:
        return str(getattr(value, "__qualname__", type(value).__name__))

    unused = set(DATA_KEYS) - {spec_of(scenario.model).data_key}
    table = scenario.model_dump(
        mode="json", exclude={"policies", "extends", *extension_keys.KEYS, *unused}, fallback=shown
    )
    table["policy"] = [
        {"kind": policy.kind}
        | policy.model_dump(mode="json", exclude_defaults=True, fallback=shown)
        for policy in scenario.policies
    ]
    # With this key a saved scenario is refused, and so never played without its code.
    if names := extension_keys.names_in(scenario.given):
        table[extension_keys.SAVED_KEY] = names
    return table


def _described(study: Study) -> dict[str, Any]:
    scenario = study.scenario
    rules = [fingerprint(policy) for policy in scenario.policies if _is_users(policy)]
    hashes = study.provenance["hashes"] | {"rules": rules}
    if extension_keys.names_in(scenario.given):
        code = [getattr(scenario, key) for key in extension_keys.KEYS]
        hashes[extension_keys.SAVED_KEY] = fingerprint(code)
    described = {
        "scenario": as_table(scenario),
        "policies": [policy.sentence() for policy in scenario.policies],
        **study.provenance,
        "hashes": hashes,
        "warnings": study.warnings,
    }
    if isinstance(scenario.city, City):
        described["in_memory"] = memory_note("city") | {
            "repeat": "Call sm.run on this file, with the same DataFrames as `city`.",
            "hash": scenario.city.fingerprint,
        }
    return described


def write(
    plan: Plan, studies: Sequence[Study], folder: Path, iterations: int, residual: float
) -> None:
    """The first arm is described at the top level, and any others under `others`."""
    first, *others = map(_described, studies)
    scenario = plan.arms[0]
    described = {
        "seed": scenario.seed,
        **first,
        "others": others,
        "bases": plan.bases,
        "grid": plan.grid,
        "against": plan.against,
        "decompose": plan.decompose,
        "convergence": {"converged": True, "most_iterations": iterations, "residual": residual},
    }
    source = f"{spec_of(scenario.model).citation}. Seed {scenario.seed}"
    draws = f"{scenario.replications} replication" + "s" * (scenario.replications > 1)
    seal(folder, plan.command, described, f"{source}, {draws}")


def seal(folder: Path, command: str, described: Mapping[str, Any], source: str) -> None:
    """Make a folder of tables a result folder."""
    written = {path.relative_to(folder).as_posix() for path in folder.rglob("*")}
    manifest = {
        "format": FORMAT,
        "program": "schoolmarket",
        "command": command,
        **described,
        "versions": versions(),
        "corrections": [correction.name for correction in CORRECTIONS],
        "cite": f"schoolmarket {version('schoolmarket')}, after {source}.",
        "files": sorted(written | {NAME, "report.html"}),
    }
    save(manifest, folder)


def save(manifest: Mapping[str, Any], folder: Path) -> None:
    text = json.dumps(manifest, indent=2, ensure_ascii=False, default=str)
    (folder / NAME).write_text(text + "\n", encoding="utf-8", newline="\n")


def read(path: Path) -> dict[str, Any]:
    manifest = parse_json(str(path), read_bytes(path))
    if not isinstance(manifest, dict) or manifest.get("program") != "schoolmarket":
        raise InputError("schoolmarket did not write it.", "Give a result's run.json.", str(path))
    if manifest.get("format") != FORMAT:
        cause = f"This release reads format {FORMAT}, not {manifest.get('format')}."
        raise InputError(cause, "Upgrade schoolmarket.", str(path))
    return manifest


def arms_of(manifest: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    return [manifest, *manifest["others"]]


def saved_plan(path: Path) -> Plan:
    """Return the plan of a saved run."""
    manifest = input_paths.as_found(read(path), path.parent)
    try:
        arms = arms_of(manifest)
        for arm in arms:
            for table in arm["scenario"]["policy"] if arm["hashes"]["rules"] else ():
                if "rule" in table or table["kind"] not in kinds():
                    raise InputError(
                        f"The policy '{table['kind']}' was written in Python, and is not stored.",
                        "Run the script or notebook that defines it.",
                        str(path),
                    )
        scenarios = tuple(from_table(_as_played(arm), str(path)) for arm in arms)
        bases, grid = dict(manifest["bases"]), dict(manifest["grid"])
        decompose = bool(manifest.get("decompose"))
        return Plan(manifest["command"], scenarios, bases, grid, manifest["against"], decompose)
    except (KeyError, TypeError):
        raise _not_a_run(path) from None


def _not_a_run(path: Path) -> InputError:
    remedy = "Use a run.json as `run`, `compare` or `sweep` wrote it."
    return InputError("It does not describe a run of scenarios.", remedy, str(path))


def _as_played(arm: Mapping[str, Any]) -> dict[str, Any]:
    """A city's run from before there was a choice of dynamics played the static model."""
    table = dict(arm["scenario"])
    if table["model"] == "city" and "dynamics" not in arm["parameters"]:
        table["parameters"] = {"dynamics": "static"} | table["parameters"]
    return table


def warn_of_corrections(path: Path) -> None:
    """Say which corrections since a saved run have changed its numbers."""
    manifest = read(path)
    try:
        found = corrections_since(manifest, arms_of(manifest))
    except (KeyError, TypeError, AttributeError):
        raise _not_a_run(path) from None
    if found:
        listed = "".join(f"\n- {each.name}: {each.sentence}" for each in found)
        logger.warning("Corrections since this run have changed its numbers:%s", listed)


def warn_of_other_frames(path: Path, plan: Plan) -> None:
    """DataFrames have to be given again, so a caller cannot tell if they are the same."""
    for scenario, arm in zip(plan.arms, arms_of(read(path)), strict=True):
        saved = arm.get("in_memory")
        if not isinstance(saved, dict) or not isinstance(scenario.city, City):
            continue
        if saved.get("hash") != scenario.city.fingerprint:
            logger.warning("These DataFrames are not those that the saved run used.")
            return


def check_unchanged(path: Path, studies: Sequence[Study]) -> None:
    manifest = read(path)
    for study, arm in zip(studies, arms_of(manifest), strict=True):
        saved = arm["hashes"]
        now = _described(study)["hashes"]
        # A built-in city that we corrected is not a change that the user could undo.
        earlier = [each.old_data for each in corrections_since(manifest, [arm])]
        if isinstance(study, CityStudy):
            earlier.append(study.city.fingerprint)
        known = [now["data"]]
        if isinstance(study, DuopolyStudy | MetroStudy):  # release 0.1 hashed Windows' line ends
            hashed = study.metro if isinstance(study, MetroStudy) else study
            known.append(hashed.fingerprint_with("\r\n"))
        known += [each for old in earlier if old for each in data_hashes(old, study.scenario)]
        if saved.get("data") not in known:
            key = spec_of(study.scenario.model).data_key
            data = getattr(study.scenario, key)
            remedy = f"Restore it, or add --{key} {data} to run on it as it is now."
            raise InputError(
                f"{data}, or a policy's file, has changed since this run.", remedy, str(path)
            )
        if now["rules"] != saved.get("rules"):
            remedy = "Restore its code, or run the scenario afresh."
            raise InputError("A policy of your own has changed since this run.", remedy, str(path))
