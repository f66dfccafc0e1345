"""A MkDocs hook that writes the reference pages from the code."""

import html
import importlib
import importlib.util
import inspect
import json
import shutil
import tempfile
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

import schoolmarket as sm
from schoolmarket.calibration.published import estimates
from schoolmarket.cli import app
from schoolmarket.scenarios.models import MODELS
from schoolmarket.scenarios.policies.base import file_kinds
from schoolmarket.scenarios.presets import presets

ROOT = Path(__file__).parents[1]

_SOURCES = tempfile.TemporaryDirectory(prefix="schoolmarket-docs-")
# What the models and agents need of each other, and a user does not call.
_INTERNAL = (
    *("STAGES", "MECHANISMS", "agent_class", "begin_year", "end_year", "play_base_year"),
    *("register_agent", "copy_of", "store", "added_attributes", "unlisted", "RULES"),
    *("zone_ids", "expected_size", "district_at", "child_view", "options_of", "position_of"),
    *("overrule", "withdraw", "setup", "luck", "register", "clearing", "condemned", "has_aid"),
    *("scenario", "follow", "deregister_agent"),
)
_MEMBERS = {
    "Scenario": ["replace"],
    "Policy": ["kind", "apply", "prepare", "describe"],
}


@event_priority(100)  # before mkdocstrings reads its settings
def on_config(config: MkDocsConfig) -> MkDocsConfig:
    """Lay the sources out as the wheel does, since griffe does not follow `package-dir`."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    tree = Path(_SOURCES.name)
    shutil.rmtree(tree / "schoolmarket", ignore_errors=True)
    for package, folder in settings["tool"]["setuptools"]["package-dir"].items():
        target = tree.joinpath(*package.split("."))
        shutil.copytree(ROOT / folder, target, ignore=shutil.ignore_patterns("__pycache__"))
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [str(tree)]
    return config


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for page in (commands, python, agents, policies, parameters, metrics):
        text = "\n\n".join([f"# {page.__name__.capitalize()}", *page()])
        files.append(File.generated(config, f"reference/{page.__name__}.md", content=text))
    return files


def _table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """The first column is a name in code."""
    lines = [
        [f"`{name}`", *(html.escape(str(cell), False).replace("|", r"\|") for cell in rest)]
        for name, *rest in rows
    ]
    everything = [headings, ["---"] * len(headings), *lines] if lines else []
    return "\n".join(f"| {' | '.join(cells)} |" for cells in everything)


def _default(value: Any) -> str:
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def commands(command: Any = None, words: str = "") -> Iterator[str]:
    for name, each in (command or typer.main.get_command(app)).commands.items():  # type: ignore[union-attr]
        if hasattr(each, "commands"):
            yield from commands(each, f"{words}{name} ")
            continue
        yield f"## {words}{name}\n\n{each.help}"
        rows = [
            (
                ", ".join(p.opts + p.secondary_opts) if p.opts[0][0] == "-" else p.name.upper(),
                "required" if p.required else _default(p.default),
                p.help or "",
            )
            for p in each.params
        ]
        yield _table(["Argument", "Default", "Meaning"], rows)


def _rendered(path: str, **options: Any) -> str:
    """Mesa is not loaded, so a class inherits only the members that this package defines."""
    hidden = ["!^_", f"!^({'|'.join(_INTERNAL)})$"]
    options = {"inherited_members": True, "filters": hidden, "heading_level": 3} | options
    return f"::: {path}\n    options: {json.dumps(options)}"


def python() -> Iterator[str]:
    yield "These are the names that `import schoolmarket as sm` offers."
    members = {name: getattr(sm, name) for name in sm.__all__ if name != "policies"}
    classes = {name: each for name, each in members.items() if inspect.isclass(each)}
    errors = [name for name in classes if issubclass(classes[name], Exception)]
    yield "## Functions"
    yield from (_rendered(f"schoolmarket.{name}") for name in members if name not in classes)
    yield _rendered("schoolmarket.api.Options")
    yield "## Classes"
    yield "`sm.policies` has a class for each of the [policies](policies.md)."
    for name in classes:
        if name in _MEMBERS:
            yield _rendered(f"schoolmarket.{name}", members=_MEMBERS[name], inherited_members=False)
        elif name not in errors:
            yield _rendered(f"schoolmarket.{name}")
    yield "## What a term is given"
    yield _rendered("schoolmarket.abm.city.choice.choice_set.ChoiceSet")
    yield _rendered("schoolmarket.agents.profile.Profile", members=["span", "offered"])
    yield "## Errors"
    yield from (
        _rendered(f"schoolmarket.{name}", members=False, inherited_members=False) for name in errors
    )


def agents() -> Iterator[str]:
    yield "The agents of the three models, and the components that draw them in Mesa's own app."
    for module in ("schoolmarket.agents", "schoolmarket.visualization"):
        if importlib.util.find_spec(module) is None:
            continue
        if names := getattr(importlib.import_module(module), "__all__", ()):
            yield f"## {module}"
            yield from (_rendered(f"{module}.{name}") for name in names)


def policies() -> Iterator[str]:
    yield "Each also takes `from_year` and `until_year`: the first and last fall in which it shows."
    for kind, policy in file_kinds().items():
        yield f"## {kind}\n\n{inspect.getdoc(policy)}"
        yield f"In Python, `sm.policies.{policy.__name__}`. Models: {', '.join(policy.models)}."
        rows = [
            (
                name,
                "required" if field.is_required() else _default(field.default),
                field.description,
            )
            for name, field in policy.model_fields.items()
            if name not in sm.Policy.model_fields
        ]
        yield _table(["Key", "Default", "Meaning"], rows)
    yield "## Presets"
    described = ((name, tomllib.loads(text)["description"]) for name, text in presets().items())
    yield _table(["Preset", "What it does"], described)


def parameters() -> Iterator[str]:
    yield "`--set NAME=VALUE` takes any of these. A blank default is derived from the data."
    for name, spec in MODELS.items():
        yield f"## The {name} model"
        fields = spec.parameters.model_fields.items()
        rows = ((key, _default(field.default), field.description) for key, field in fields)
        yield _table(["Parameter", "Default", "Meaning"], rows)
        terms = estimates(*spec.parameters.papers).items()
        yield _table(
            ["Published term", "Estimate", "Std. error", "Table", "Meaning"],
            ((key, t.estimate, t.se or "", t.table, t.meaning) for key, t in terms),
        )


def metrics() -> Iterator[str]:
    yield "Every result also has these, with its columns, in codebook.csv."
    for name in MODELS:
        codebook = sm.run(sm.Scenario(model=name), years=0, replications=1).codebook
        yield f"## The {name} model"
        for file, rows in codebook[codebook["kind"] == "metric"].groupby("file", sort=False):
            yield f"### {file}"
            shown = rows[["name", "unit", "meaning"]].to_numpy().tolist()
            yield _table(["Metric", "Unit", "Meaning"], shown)
