"""Each model's own part of a report."""

import importlib

from schoolmarket.report.parts import Story


def story_of(model: str) -> Story:
    """Return the `STORY` of the module that is named after a model. The others stay unloaded."""
    story: Story = importlib.import_module(f"{__name__}.{model}").STORY
    return story
