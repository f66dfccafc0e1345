"""The course: its notebooks as they are, or run and written as pages."""

import ast
import json
from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

import pandas as pd
from markdown_it import MarkdownIt
from markupsafe import Markup
from matplotlib.figure import Figure

from schoolmarket.calibration.arguments import Flag, as_flag, as_path
from schoolmarket.calibration.folders import Folder, whole_folder
from schoolmarket.report.progress import progress_bar
from schoolmarket.report.style import alt_text, encoded
from schoolmarket.report.templates import TEMPLATES

_NOTES = "teachers-notes"
_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")


def lessons(folder: Folder, *, html: Flag = False, progress: Flag = False) -> None:
    """Write the course, with its teacher's notes.

    Args:
        folder: The folder to write, which must be new or empty.
        html: Whether to run the notebooks, and write them as pages that open offline.
        progress: Whether to show a progress bar while they run.

    Raises:
        InputError: If the folder is in use, or cannot be written.

    Example:
        ```python
        sm.lessons("course")
        ```
    """
    html = as_flag(html, "html")
    progress = as_flag(progress, "progress")
    sources = {
        file.name: file.read_text(encoding="utf-8")
        for file in sorted(files("schoolmarket.notebooks").iterdir(), key=_in_order)
        if file.name.endswith((".ipynb", ".md"))
    }
    with whole_folder(as_path(folder, "folder")) as draft:
        for name, text in _pages(sources, progress) if html else sources.items():
            (draft / name).write_text(text, encoding="utf-8", newline="\n")


def _in_order(file: Traversable) -> str:
    """Lesson 10 comes after lesson 9."""
    return file.name.partition("-")[0].zfill(2)


def _pages(sources: dict[str, str], progress: bool) -> Iterator[tuple[str, str]]:
    yield f"{_NOTES}.html", _page("Teacher's notes", [_prose(sources.pop(f"{_NOTES}.md"))])
    contents = ["# School markets in ten lessons\n"]
    with progress_bar(progress, "Lessons") as advance:
        for done, (name, text) in enumerate(sources.items(), 1):
            cells, page = json.loads(text)["cells"], name.replace(".ipynb", ".html")
            title = cells[0]["source"][0].strip("# \n")
            yield page, _page(title, list(_played(cells, name)))
            contents.append(f"1. [{title}]({page})")
            if advance:
                advance(done, len(sources))
    yield "index.html", _page("School markets", [_prose("\n".join(contents))])


def _page(title: str, parts: list[dict[str, Any]]) -> str:
    return TEMPLATES.get_template("lesson.html").render(title=title, parts=parts)


def _prose(text: str) -> dict[str, Any]:
    return {"html": Markup(_MARKDOWN.render(text))}


def _played(cells: list[dict[str, Any]], name: str) -> Iterator[dict[str, Any]]:
    """As in Jupyter, a cell shows the value of its last line. No kernel has to be installed."""
    namespace: dict[str, Any] = {"__name__": "lesson"}
    for cell in cells:
        text = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            yield _prose(text)
            continue
        yield {"code": text}
        tree = ast.parse(text, name)
        last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
        exec(compile(tree, name, "exec"), namespace)
        if isinstance(last, ast.Expr):
            yield _shown(eval(compile(ast.Expression(last.value), name, "eval"), namespace))


def _shown(value: Any) -> dict[str, Any]:
    if isinstance(value, Figure):
        return {"image": encoded(value, 110), "alt": alt_text(value)}
    if isinstance(value, pd.DataFrame):
        return {"html": Markup(value.to_html(border=0))}
    return {"html": Markup(value._repr_html_())}
