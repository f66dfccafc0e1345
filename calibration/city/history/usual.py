"""The classes that a school of each sector usually has, when it opens and later."""

import numpy as np

from schoolmarket.abm.city.cohorts.fit import UsualClasses
from schoolmarket.abm.city.geography import SAME_SITE_MILES
from schoolmarket.agents.vocabulary import ENTRY_SPANS, SECTORS, Flags, Floats, Sector
from schoolmarket.calibration.city.history.classes import sector_ratios
from schoolmarket.calibration.city.history.panel import CHARTER, KINDS, PRIVATE, PUBLIC, Panel
from schoolmarket.calibration.city.history.weights import Weights

_DEFAULT_ENTRANTS = 3  # how many entrants a class of the sector's usual size counts for
_HIGH = ENTRY_SPANS["high"].low


def usual_classes(
    panel: Panel, weights: Weights, added_class_size: float, slack: tuple[float, float]
) -> UsualClasses:
    """Return the market's own. `slack` is public schools' and then charters'."""
    sizes = class_sizes(panel)
    by_kind = (sector_ratios(panel, weights), sizes, first_sizes(panel, sizes))
    kinds = {Sector.PUBLIC: PUBLIC, Sector.CHARTER: CHARTER}
    ratios, usual, first = (
        {sector: values[kinds.get(sector, PRIVATE)] for sector in SECTORS} for values in by_kind
    )
    return UsualClasses(ratios, usual, first, added_class_size, *slack)


def class_sizes(panel: Panel) -> Floats:
    """Return the mean class by [kind, grade]. The market's counts for one more school."""
    latest = panel.latest
    of_kind = np.eye(len(KINDS))[panel.kinds].T
    market = (latest.sum(axis=0) + latest[latest > 0].mean()) / ((latest > 0).sum(axis=0) + 1)
    sizes: Floats = (of_kind @ latest + market) / (of_kind @ (latest > 0) + 1)
    return sizes


def first_sizes(panel: Panel, sizes: Floats) -> Floats:
    """Return, by [kind, grade], the median class in a new school's first fall."""
    is_high = np.arange(sizes.shape[1]) >= _HIGH
    found = sizes.copy()
    entrants = [(panel.students[place], on_new_sites(panel, place)) for place in panel.steps]
    for kind in range(len(KINDS)):
        for grades in (is_high, ~is_high):
            ratios = []
            for students, is_new in entrants:
                classes = students[is_new & (panel.kinds == kind)][:, grades]
                classes = classes[classes.any(axis=1)]
                ratios += (classes.sum(axis=1) / ((classes > 0) @ sizes[kind, grades])).tolist()
            trust = len(ratios) / (len(ratios) + _DEFAULT_ENTRANTS)
            found[kind, grades] *= np.median(ratios or [1.0]) ** trust
    return found


def on_new_sites(panel: Panel, place: int) -> Flags:
    """Return which schools opened in a year, other than where one had just closed."""
    is_new = panel.is_open[place] & ~panel.is_open[:place].any(axis=0)
    is_gone = panel.is_open[place - 1] & ~panel.is_open[place]
    is_listed = np.bincount(panel.kinds, panel.is_open[place - 1], len(KINDS)) > 0
    is_successor = (panel.miles[:, is_gone] < SAME_SITE_MILES).any(axis=1)
    found: Flags = is_new & ~is_successor & is_listed[panel.kinds]
    return found
