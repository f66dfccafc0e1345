"""A MkDocs hook that writes the reference pages from the code."""

import html
import inspect
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import schoolmarket as sm
from schoolmarket.calibration.published import estimates
from schoolmarket.cli import app
from schoolmarket.scenarios.models import MODELS
from schoolmarket.scenarios.policies.base import file_kinds
from schoolmarket.scenarios.presets import presets


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for page in (commands, python, policies, parameters, metrics):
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


def python() -> Iterator[str]:
    yield "After `import schoolmarket as sm`. `**options` are the options of the command `run`."
    members = {name: getattr(sm, name) for name in sm.__all__ if name != "policies"}
    members |= {f"Result.{n}": v for n, v in vars(sm.Result).items() if inspect.isfunction(v)}
    for name, member in members.items():
        if "._" in name:
            continue
        yield f"## {name}"
        if inspect.isfunction(member):
            given = inspect.signature(member).parameters.values()
            bare = [p.replace(annotation=p.empty) for p in given if p.name != "self"]
            yield f"```python\n{name}{inspect.Signature(bare)}\n```"
        yield inspect.cleandoc(member.__doc__ or "")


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
