"""The commands that list what a scenario can hold."""

import inspect
import tomllib
from typing import Annotated

from typer import Argument

from schoolmarket.cli.output import print_file, say, show_table
from schoolmarket.errors import InputError, suggest
from schoolmarket.scenarios.presets import presets


def scenarios(
    name: Annotated[str | None, Argument(help="The preset to print as a file.")] = None,
) -> None:
    """List the presets, or print one to copy."""
    known = presets()
    if name is None:
        rows = [(key, tomllib.loads(text)["description"]) for key, text in known.items()]
        show_table(["Preset", "What it does"], rows)
    elif name in known:
        print_file(known[name])
    else:
        raise InputError(f"There is no preset '{name}'.", suggest(name, known))


def parameters(model: Annotated[str, Argument(help="The model.")] = "city") -> None:
    """List the parameters that --set takes."""
    from schoolmarket.calibration.published import estimates
    from schoolmarket.scenarios.models import spec_of

    spec = spec_of(model)
    rows = [
        (
            name,
            "derived" if field.default is None else str(field.default).lower(),
            field.description,
        )
        for name, field in spec.parameters.model_fields.items()
    ]
    show_table(["Parameter", "Default", "Meaning"], rows)
    terms = [
        (name, term.estimate, term.se or "n/a", term.table, term.meaning)
        for name, term in estimates(*spec.parameters.papers).items()
    ]
    show_table(["Published term", "Estimate", "Std. error", "Table", "Meaning"], terms)


def policies() -> None:
    """List the kinds of policy, with their keys."""
    from schoolmarket.scenarios.policies.base import Policy, file_kinds

    for kind, policy in file_kinds().items():
        say(f"{kind} ({', '.join(policy.models)}): {inspect.getdoc(policy)}", "bold")
        for name, field in policy.model_fields.items():
            if name not in Policy.model_fields:
                say(f"    {name}{' (required)' * field.is_required()}: {field.description}")
    say("Each also takes from_year and until_year: the first and last fall in which it shows.")
