"""What a report says after its lead, and the figures that can be asked for by name."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from schoolmarket.errors import InputError, suggest
from schoolmarket.report import orders, plots
from schoolmarket.report.fitted_words import in_sentences
from schoolmarket.report.parts import Folded, Panels, Section
from schoolmarket.report.reading import Reading, is_of_scenarios
from schoolmarket.report.sketches.kinds import Sketch
from schoolmarket.report.stories import story_of
from schoolmarket.report.stories.city_plots import whiskers
from schoolmarket.report.words import joined
from schoolmarket.scenarios.extension_keys import in_words
from schoolmarket.scenarios.store import Store

if TYPE_CHECKING:
    from schoolmarket.report.style import Chart

_MOST_POLICIES = 12  # in an open list
_CODE = re.compile(r"[a-z]_[a-z]| = ")  # a warning with a parameter's name is for the analyst


def plot(store: Store, what: str, difference: bool) -> "Chart":
    from schoolmarket.report import command_sections, grid_plots
    from schoolmarket.report.sketches.charts import chart_of

    if not is_of_scenarios(store) and (found := command_sections.plot(store, what, difference)):
        return found
    reading = Reading(store)
    views = story_of(reading.spec.name).views
    if what in views:
        view = views[what](reading, reading.subjects[0])
        if isinstance(view, Sketch):
            return chart_of(view)
        return chart_of(*view) if isinstance(view, list) else view
    known = list(store.table("summary")["metric"].unique())
    if what not in known:
        known += command_sections.figure_names(store)
        raise InputError(f"There is no metric or figure '{what}'.", suggest(what, [*known, *views]))
    is_paired = difference or store.run["against"]
    if is_paired and store.has("differences") and not reading.has("differences", what):
        remedy = "Give metrics= to compare or sweep, so that every scenario measures it."
        raise InputError(f"There is no difference in '{what}'.", remedy)
    if store.run["command"] == "sweep":
        return grid_plots.grid(reading, what, difference)
    return chart_of(plots.trend(reading, what, difference))


def sections(store: Store) -> Iterator[Section]:
    if not is_of_scenarios(store):
        from schoolmarket.report import command_sections  # it loads Matplotlib and every story

        yield from command_sections.sections(store)
        return
    reading = Reading(store)
    if store.run["command"] == "sweep":
        charts = _small_grids(reading, reading.shown(reading.spec.trends))
        yield Section("Across the grid", [charts, whiskers(reading)])
    else:
        if story_of(reading.spec.name).luck and (reading.bases or len(reading.years) > 1):
            yield _trends(reading)
        for name in reading.subjects:
            for section in story_of(reading.spec.name).sections(reading, name):
                suffix = f": {name}" if len(reading.subjects) > 1 else ""
                yield section._replace(heading=section.heading + suffix)
    if reading.own_metrics:
        yield _own_metrics(reading)
    yield _uncertainty(reading)
    yield _assumptions(reading)


def _small_grids(reading: Reading, metrics: list[str]) -> Panels:
    from schoolmarket.report.grid_plots import small_grids  # it loads Matplotlib

    return small_grids(reading, metrics)


def _trends(reading: Reading) -> Section:
    metrics = reading.shown(reading.spec.trends)
    levels = plots.small_trends(reading, metrics, False)
    section = Section("Trends", [])
    if levels.charts and reading.settings["replications"] > 1:
        section.parts.append("Lines are means. Nine simulated futures in ten lie within the bands.")
    section.parts.append(levels)
    if flat := [reading.label(m).lower() for m in metrics if not reading.varies("summary", m)]:
        section.parts.append(f"Unchanged throughout, and so not drawn: {joined(flat)}.")
    has_path = bool(reading.bases) and len(reading.years) > 2  # one year's is in the first table
    if has_path and (effects := plots.small_trends(reading, metrics, True)).charts:
        paired = "Each future is played under every scenario, so their differences are the effect."
        section.parts.extend([paired, effects])
    return section


def _own_metrics(reading: Reading) -> Section:
    names = reading.own_metrics
    paired = [name for name in names if reading.has("differences", name)]
    section = Section("Your metrics", [[f"{n}: {reading.metrics[n].meaning}." for n in names]])
    if reading.store.run["command"] == "sweep":
        if shown := paired if reading.store.run["against"] else names:
            section.parts.append(_small_grids(reading, shown))
        return section
    section.parts.append(plots.small_trends(reading, names, False))
    if paired:
        section.parts.append(plots.small_trends(reading, paired, True))
    return section


def _uncertainty(reading: Reading) -> Section:
    story = story_of(reading.spec.name)
    covered = f"Bands and errors cover luck: {story.luck(reading)}." if story.luck else ""
    drawn = ""
    left_out = ["Errors in the data, and in the assumptions below.", *story.left_out]
    if story.also_left_out:
        left_out += story.also_left_out(reading)
    if reading.settings["draw_estimates"]:
        drawn = " Errors cover those of the published estimates, drawn one by one."
        covered += " They also cover the published estimates' standard errors, drawn one by one."
    else:
        left_out.insert(0, "Error in the published estimates.")
    interval = "“Give or take” is a 95% confidence interval for the mean, and narrows with more "
    interval += "simulated futures. Bands show how far single futures differ, and do not."
    if reading.settings["replications"] == 1:
        covered = "Only one future was simulated, so this report shows no ranges."
        interval = ""
    return Section(
        "What the uncertainty covers",
        [
            f"{covered} {interval}" if story.luck else "No luck enters." + drawn,
            "Not covered:",
            left_out,
        ],
    )


def _assumptions(reading: Reading) -> Section:
    arms = reading.store.arms
    section = Section("Assumptions", [story_of(reading.spec.name).basis])
    for name in arms if reading.store.run["command"] != "sweep" else ():
        policies = orders.sentences(reading.store, name, reading.first_year + 1)
        if len(policies) > _MOST_POLICIES:
            section.parts.append(Folded(f"The {len(policies):,} policies of {name}", policies))
        elif policies:
            section.parts.extend([f"The policies of {name}:", policies])
    warnings = list(dict.fromkeys(text for arm in arms.values() for text in arm["warnings"]))
    if plain := [text for text in warnings if not _CODE.search(text)]:
        section.parts.extend(["Warnings:", plain])
    if reading.spec.name == "city":
        sectors = ("charter", "private")
        absent = tuple(each for each in sectors if not reading.shown([f"share_{each}"]))
        fitted = in_sentences(reading.store.run["fitted"], absent)
        section.parts.append(Folded("What the model takes to be true of this city", fitted))
    learnt = dict.fromkeys(text for arm in arms.values() for text in arm.get("learnt", ()))
    section.parts.append(Folded("What was learnt from its earlier years", list(learnt)))
    notes = [*(text for text in warnings if text not in plain), *_technical(reading)]
    section.parts.append(Folded("Technical notes, for the analyst", list(dict.fromkeys(notes))))
    return section


def _technical(reading: Reading) -> Iterator[str]:
    run = reading.store.run
    for name, arm in reading.store.arms.items():
        recipe = arm["parameters"].get("calibration", "published")
        changed = _settings(arm["scenario"]["parameters"])
        yield f"{name}: seed {run['seed']}, {recipe} calibration. Parameters changed: {changed}."
        if run["command"] == "sweep" and arm["policies"]:
            yield f"{name}: {' '.join(arm['policies'])}"
        if words := in_words(reading.additions(name)):
            yield f"{name}: added in Python: {words}."
    if run["fitted"]:
        yield f"Fitted or derived for these data: {_settings(run['fitted'])}."
    for arm in reading.store.arms.values():
        yield from arm["defaults"]
    if not reading.settings["draw_estimates"]:
        yield "--draw-estimates adds the error in the published estimates to the ranges."
    if reading.store.has("transfers") and len(reading.store.table("transfers")):
        yield "schoolmarket closures --close gives a board's briefing on a closure."


def _settings(values: dict[str, object]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in values.items()) or "none"
