"""report.html: one file that opens offline."""

import base64
from collections.abc import Iterable
from typing import Any

import pandas as pd
from markupsafe import Markup

from schoolmarket.report.basis import HEADING
from schoolmarket.report.findings import Findings, findings
from schoolmarket.report.parts import Folded, Panels, Part, Picture, Section
from schoolmarket.report.sections import sections
from schoolmarket.report.sketches.kinds import Sketch
from schoolmarket.report.sketches.svg import svg_of
from schoolmarket.report.templates import TEMPLATES
from schoolmarket.scenarios.store import Store


def render(store: Store) -> str:
    command = store.run["command"]
    template = f"{command}.html" if command in ("forecast", "closures") else "report.html"
    return page(findings(store), sections(store), store.run["cite"], template)


def page(
    found: Findings, body: Iterable[Section], footer: str, template: str = "report.html"
) -> str:
    return TEMPLATES.get_template(template).render(
        title=found.title,
        subtitle=found.subtitle,
        cautions=found.cautions,
        basis=found.basis,
        basis_heading=HEADING,
        lead=found.lead,
        table=_part(found.table),
        sections=[(heading, [_part(part) for part in parts]) for heading, parts in body],
        footer=footer,
    )


def _part(part: Part) -> dict[str, Any]:
    if isinstance(part, Markup):
        return {"html": part}
    if isinstance(part, Panels):
        return {"panels": [_part(chart) for chart in part.charts]}
    if isinstance(part, Folded):
        return {"summary": part.summary, "folded": part.lines}
    if isinstance(part, pd.DataFrame):
        text = part.astype(str)
        numeric = [bool(text[c].str.match(r"[-+]?\$?\d|n/a|$").all()) for c in text.columns]
        return {"columns": list(part.columns), "rows": text.to_numpy().tolist(), "numeric": numeric}
    if isinstance(part, list):
        return {"points": part}
    if isinstance(part, str):
        return {"text": part}
    return _picture(part)


def _picture(picture: Picture) -> dict[str, Any]:
    if isinstance(picture, Sketch):
        image = "image/svg+xml;base64," + base64.b64encode(svg_of(picture).encode()).decode()
        alt = f"{picture.title} ({picture.unit})"  # a level and its difference share a title
        return {"image": image, "alt": alt, "width": round(96 * picture.size[0])}
    from schoolmarket.report.style import alt_text, encoded

    return {
        "image": f"image/png;base64,{encoded(picture)}",
        "alt": alt_text(picture),
        "width": round(96 * picture.get_figwidth()),
    }
