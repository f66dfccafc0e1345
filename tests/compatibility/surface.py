"""Every public name as a line of text. Run as a module, it appends new ones to surface.txt."""

import inspect
from pathlib import Path

import typer

import schoolmarket as sm
from schoolmarket.api import Options
from schoolmarket.calibration.estimation.catalogue import ESTIMATORS, SIMULATORS
from schoolmarket.calibration.estimation.spillovers.design import Design
from schoolmarket.cli import app
from schoolmarket.scenarios.closures.briefing import Question
from schoolmarket.scenarios.models import MODELS
from schoolmarket.scenarios.policies.base import file_kinds
from schoolmarket.scenarios.presets import presets
from schoolmarket.scenarios.replications.catalogue import REPLICATIONS

INTERNAL = {"store", "copy_of"}
PINNED = Path(__file__).with_name("surface.txt")


def _arguments(owner, names, required):
    """What is required is one line, so that a new required argument is a break too."""
    yield from (f"{owner} takes {name}" for name in names)
    yield f"{owner} needs {', '.join(required) or 'nothing'}"


def _function(owner, function):
    given = inspect.signature(function).parameters.values()
    named = [p for p in given if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    names = [p.name + f" at {n}" * (p.kind != p.KEYWORD_ONLY) for n, p in enumerate(named)]
    return _arguments(owner, names, [p.name for p in named if p.default is p.empty])


def _fields(owner, settings):
    fields = settings.model_fields
    return _arguments(owner, fields, [name for name in fields if fields[name].is_required()])


def _python():
    for name in sm.__all__:
        yield f"sm.{name}"
        if inspect.isfunction(member := getattr(sm, name)):
            yield from _function(f"sm.{name}", member)
    for name in (name for name in dir(sm.Result) if name[0] != "_" and name not in INTERNAL):
        yield f"Result.{name}"
        if inspect.isfunction(member := getattr(sm.Result, name)):
            yield from _function(f"Result.{name}", member)
    yield from _arguments("options", Options.__annotations__, [])
    for owner, settings in (("Scenario", sm.Scenario), ("design", Design), ("question", Question)):
        yield from _fields(owner, settings)
    for name in dir(sm.policies):
        describe = _function if name == "Rules" else _fields
        yield from describe(f"sm.policies.{name}", getattr(sm.policies, name))


def _commands(command, words):
    names = [
        flag if flag[0] == "-" else f"an argument at {number}"
        for number, p in enumerate(command.params)
        for flag in p.opts + p.secondary_opts
    ]
    yield from _arguments(words, names, [p.opts[0] for p in command.params if p.required])
    for name, each in getattr(command, "commands", {}).items():
        yield from _commands(each, f"{words} {name}")


def _models():
    for name, spec in MODELS.items():
        yield from (f"{name} parameter {key}" for key in spec.parameters.known_keys())
        # These two have metrics that exist only while they are on.
        parameters = {"effort": True, "spending_effect": True} if name == "city" else {}
        scenario = sm.Scenario(model=name, parameters=parameters)
        codebook = sm.run(scenario, years=1, replications=1).codebook
        for file, kind, key in codebook[["file", "kind", "name"]].to_numpy():
            yield f"{name} {file} {kind} {key}"


def surface():
    catalogues = {
        "policy": file_kinds(),
        "preset": presets(),
        "estimator": ESTIMATORS,
        "simulator": SIMULATORS,
        "replication": REPLICATIONS,
    }
    names = (f"{what} {name}" for what, names in catalogues.items() for name in names)
    return {*_python(), *_commands(typer.main.get_command(app), "schoolmarket"), *_models(), *names}


def pinned():
    return set(PINNED.read_text().splitlines())


if __name__ == "__main__":
    new = sorted(surface() - pinned())
    with PINNED.open("a") as file:
        file.writelines(f"{line}\n" for line in new)
