"""report.html: one file that opens offline."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from markupsafe import Markup

from schoolmarket.report.basis import HEADING
from schoolmarket.report.findings import Findings, findings
from schoolmarket.report.parts import Folded, Panels, Part, Section
from schoolmarket.report.sections import sections
from schoolmarket.report.style import Chart, alt_text, encoded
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
    if isinstance(part, Chart):
        return {
            "image": encoded(part),
            "alt": alt_text(part),
            "width": round(96 * part.get_figwidth()),
        }
    if isinstance(part, pd.DataFrame):
        text = part.astype(str)
        numeric = [bool(text[c].str.match(r"[-+]?\$?\d|n/a|$").all()) for c in text.columns]
        return {"columns": list(part.columns), "rows": text.to_numpy().tolist(), "numeric": numeric}
    return {"points": part} if isinstance(part, list) else {"text": part}
