"""A run as one page, which plays with no server and asks no host for anything."""

from collections.abc import Sequence

from markupsafe import Markup

from schoolmarket.replay import web
from schoolmarket.replay.frames import Frames
from schoolmarket.replay.ground import as_json
from schoolmarket.replay.policy_names import policy_sentences
from schoolmarket.replay.target import GENERATOR
from schoolmarket.report.basis import HEADING, basis_of
from schoolmarket.report.cautions import of_place
from schoolmarket.report.line_charts import trend
from schoolmarket.report.templates import TEMPLATES
from schoolmarket.report.trend_order import trend_metrics
from schoolmarket.scenarios.figure_inputs import REPEATS, lacking

_ONE_FUTURE = (
    "This is one simulated future, with its own luck. No child on the map is a real one, and a "
    "closing that no policy orders is no forecast about a real school."
)


def replay_page(frames: Frames, title: str, about: Sequence[str] = ()) -> str:
    """Return the page of the whole years that the models have played.

    Args:
        frames: Their drawings.
        title: For the page's top.
        about: Sentences to show above the trends, after those of the policies.
    """
    study = frames.study
    model = frames.recording.model
    arms = frames.recording.arms
    years = range(model.base_year, model.history[-1].year + 1)
    lacks = lacking([study.provenance])
    charts = []
    notes = []
    for name in trend_metrics(study.scenario, model, [arm.history for arm in arms]):
        if REPEATS.get(name) in lacks:
            continue
        lines = [[year.metrics[name] for year in arm.history] for arm in arms]
        so_far = ([line[: count + 1] for line in lines] for count in range(len(years)))
        by_year = [trend(name, study.metrics[name], years, *each) for each in so_far]
        charts.append(by_year[-1])
        notes.append([chart["note"] for chart in by_year])

    look = {"measure": frames.first_measure}
    data = (
        f'{{"ground":{frames.ground},"frames":[{",".join(frames.years[y] for y in years)}],'
        f'"notes":{as_json(notes)},"look":{as_json(look)}}}'
    )
    scripts = web.text_of("school_table.js", "receivers.js", "cards.js", "player.js")
    names = {name: school.name for name, school in frames.recording.profiles.items()}
    cautions = [f"Caution. {doubt}" for doubt in of_place(study.provenance)]
    return TEMPLATES.from_string(web.text_of("player.html")).render(
        generator=GENERATOR,
        title=title,
        about=[" ".join([*policy_sentences(study, names), *about, _ONE_FUTURE]), *cautions],
        charts=charts,
        basis_heading=HEADING,
        basis=basis_of([study.provenance]),
        style=Markup(web.text_of("base.css", "map.css", "player.css")),
        data=Markup(data.replace("<", "\\u003c")),  # so that no name can end the element
        script=Markup(f"{web.map_script()}\n{scripts}"),
    )
