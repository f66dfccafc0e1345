"""What a forecast's report says of its plan, its assumptions and its record."""

from collections.abc import Iterator

from schoolmarket.agents.vocabulary import Sector
from schoolmarket.report.orders import order, school_names
from schoolmarket.report.parts import Part, Section
from schoolmarket.report.stories.forecast_outlook import Outlook
from schoolmarket.report.stories.forecast_words import pieces
from schoolmarket.report.words import counted, joined
from schoolmarket.scenarios.scenario import resolve

_ENOUGH_FUTURES = 19  # with fewer, even the lowest and the highest hold less than nine in ten
_SHOWN = 12  # orders of a plan; the others are folded away


def no_history(outlook: Outlook) -> str:
    """Say so, if the city has one year of data."""
    if len(outlook.past_years) > 1:
        return ""
    children = "The number of children follows the projection that came with the files"
    if not outlook.about["has_projection"]:
        children = "It takes each new class to be as large as today's"
    if growth := outlook.run["parameters"]["growth"]:
        children = f"It takes the number of children to change by {growth:+z.1%} a year"
    up_to = f" up to {outlook.years[0]}" if outlook.about["later_years"] else ""
    return (
        f"The files hold only one year of enrolment{up_to}, so this forecast has no history to "
        f"learn from. {children}, and its ranges are borrowed from other cities."
    )


def setting(outlook: Outlook) -> str:
    """Say in brief what is held still, and what a range means."""
    orders = len(outlook.run["policies"])
    text = "No plan was given, so no school opens, moves or closes."
    if orders:
        text = f"The forecast carries out the plan's {counted(orders, 'decision')}."
    if _lets_schools_come_and_go(outlook):
        text = f"{text * bool(orders)} Schools also open, move or close by the model's own rules."
    elif orders:
        text += " No other school opens, moves or closes."
    return f"{text} {_ranges(outlook)} {outlook.run['data']['reconstruction']}".strip()


def _lets_schools_come_and_go(outlook: Outlook) -> bool:
    preset = resolve("forecast").parameters
    return any(outlook.run["parameters"][key] != value for key, value in preset.items())


def _ranges(outlook: Outlook) -> str:
    futures = outlook.run["scenario"]["replications"]
    if not outlook.run["parameters"]["shocks"]:
        return "Good and bad years were switched off, so the ranges say nothing of the risks."
    if futures < _ENOUGH_FUTURES:
        return (
            f"The ranges come from only {counted(futures, 'simulated future')}, so they are too "
            "narrow to hold nine times in ten."
        )
    return (
        f"A 90% range is meant to hold nine times in ten, and comes from {futures:,} simulated "
        "futures."
    )


def plan(outlook: Outlook) -> Iterator[Section]:
    """Yield the plan's orders, with schools' names in place of their identifiers."""
    names = school_names(outlook.store)
    orders = zip(outlook.run["scenario"]["policy"], outlook.run["policies"], strict=True)
    first = outlook.years[1]
    lines = [
        order(policy, names, first) or sentence
        for policy, sentence in sorted(orders, key=lambda each: each[0].get("from_year", first))
    ]
    if lines:
        parts: list[Part] = [lines[:_SHOWN]]
        if others := lines[_SHOWN:]:
            parts.append(pieces().folded(f"The other {len(others):,}", others))
        yield Section("The plan", parts)


def learnt_and_assumed(outlook: Outlook) -> Section:
    """Set what the city's own past gave apart from what was supposed."""
    run = outlook.run
    past = outlook.past_years
    parts: list[Part] = [
        no_history(outlook)
        or f"The files hold {len(past)} years of enrolment, from {past[0]} to {past[-1]}."
    ]
    if later := outlook.about["later_years"]:
        parts.append(
            f"They also hold counts for {joined(later)}. The forecast does not use those, because "
            f"the city's settings start it from {outlook.years[0]}."
        )
    if learnt := run.get("learnt"):
        parts += ["Learnt from the city's own past:", list(learnt)]
    parts += ["Assumed:", _assumptions(outlook)]
    if run["warnings"]:
        parts += ["Warnings:", list(run["warnings"])]
    notes = list(run["defaults"])
    for title, values in {"Set": run["scenario"]["parameters"], "Fitted": run["fitted"]}.items():
        notes.append(f"{title}: {', '.join(f'{k} = {v}' for k, v in values.items())}.")
    parts.append(pieces().folded("Technical notes on the files and the fit", notes))
    return Section("What was learnt and what was assumed", parts)


def _assumptions(outlook: Outlook) -> list[str]:
    parameters = outlook.run["parameters"]
    seats = "A full school turns children away, and they go to their next choice."
    if parameters["seats"] != "binding":
        seats = (
            "A building's capacity turns nobody away, so a figure above it is demand that would "
            "have to be housed or sent elsewhere."
        )
    growth = "Young charter schools go on adding a grade a year until they are complete."
    has_charters = any(school.sector == Sector.CHARTER for school in outlook.schools)
    return [
        "Children move up a grade each fall, and most stay in their school. The others choose "
        "among the schools that teach their grade, by distance and by each school's appeal.",
        *([growth] if has_charters and parameters["schools_grow"] is not False else []),
        seats,
        "Each figure is for a future with no surprises. Its range allows for good and bad years "
        "in a school's appeal and in the number of children. Schools' ranges do not add up to "
        "the city's, because one school's gain is mostly another's loss.",
        "The ranges do not allow for an opening or closing that is not in the plan, a change of "
        "boundaries, a large new housing development, or a mistake in the files.",
    ]
