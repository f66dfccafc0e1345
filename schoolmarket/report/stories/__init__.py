"""Each model's own part of a report."""

from schoolmarket.report.stories import city, duopoly, metro

STORIES = {"city": city.STORY, "duopoly": duopoly.STORY, "metro": metro.STORY}
