"""What a report says and draws, without the time that it takes to render the figures."""

import re
from xml.etree import ElementTree

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.text import Text

from schoolmarket.report.findings import findings
from schoolmarket.report.parts import Folded, Panels
from schoolmarket.report.sections import sections
from schoolmarket.report.sketches.charts import chart_of
from schoolmarket.report.sketches.kinds import Sketch
from schoolmarket.report.sketches.svg import svg_of


def open_parts(result):
    """All that a board sees, but for the box and the folded notes."""
    found = findings(result.store)
    yield from (found.title, found.subtitle, *found.cautions, *found.lead, found.table)
    for section in sections(result.store):
        for part in section.parts:
            if isinstance(part, Panels):
                yield from part.charts
            elif isinstance(part, list):
                yield from part
            elif not isinstance(part, Folded):
                yield part


def figures(result):
    """All as Matplotlib's, though a report writes some as SVG."""
    parts = (chart_of(part) if isinstance(part, Sketch) else part for part in open_parts(result))
    return [part for part in parts if isinstance(part, Figure)]


def prose(result):
    return " ".join(part for part in open_parts(result) if type(part) is str)


def statements(result):
    """Each sentence with an amount in it, and all the text of tables and figures."""
    for part in open_parts(result):
        if isinstance(part, pd.DataFrame):
            yield from map(str, [*part.columns, *part.to_numpy().ravel()])
        elif isinstance(part, Sketch):
            yield from ElementTree.fromstring(svg_of(part)).itertext()
        elif isinstance(part, Figure):
            yield from (text.get_text() for text in part.findobj(Text))
        else:
            words = re.sub(r"<details>.*?</details>|<[^>]*>", " ", part, flags=re.DOTALL)
            yield from (each for each in words.split(". ") if re.search(r"\$\d|\d%", each))
