"""Each model's own part of a report."""

from schoolmarket.report.stories import city, duopoly

STORIES = {"city": city.STORY, "duopoly": duopoly.STORY}
