"""The manual's Python and the notebooks run as written."""

import json
import re

import pytest

from tests.support import ROOT


def test_the_python_of_the_scenario_guide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = (ROOT / "docs/scenarios.md").read_text(), {"__name__": "manual"}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block.replace("years=5", "years=4, replications=1"), namespace)
    assert (tmp_path / "out/southeast/report.html").exists()
    (tmp_path / "mine.toml").write_text(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])
    assert namespace["sm"].build(tmp_path / "mine.toml").year == 2007


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks(path):
    namespace = {}
    for cell in json.loads(path.read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), namespace)
    assert "sm" in namespace
