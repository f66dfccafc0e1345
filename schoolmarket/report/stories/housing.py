"""What a report says of rents, and of families who move house."""

from collections.abc import Iterator

import pandas as pd

from schoolmarket.abm.city.results.metrics import HOUSING_METRICS
from schoolmarket.errors import InputError
from schoolmarket.report import numbers
from schoolmarket.report.parts import Panels, Part, Section
from schoolmarket.report.plots import small_trends
from schoolmarket.report.reading import Reading
from schoolmarket.report.sketches.kinds import AreaMap
from schoolmarket.report.stories.city_plots import LARGE_MAP, PER_CHILD, SMALL_MAP
from schoolmarket.report.words import children

_RENT = "rent_change"
_MOVED = "share_moved"
_SHOWN = 4  # areas at each end of the table
_LEAST_DOLLARS = 0.5
_METHOD = (
    "Each summer some families look for a home, and weigh last fall's schools against the rent. "
    "The homes are fixed in number, so rents rise in some places as much as they fall in others. "
    "They are for one child and one year. What tenants pay, owners receive, so families' gain "
    "leaves rents out. Households without children would damp the rents, which are therefore "
    "upper bounds."
)


def _is_felt(reading: Reading, name: str) -> bool:
    """A result from before there was housing has no such rows."""
    rents = reading.rows("summary", scenario=name, metric=_RENT)["mean"]
    return bool((rents >= _LEAST_DOLLARS).any())


def left_out(reading: Reading) -> list[str]:
    """Say what is missing of the housing market, which may be all of it."""
    if not any(arm["parameters"].get("housing") for arm in reading.store.arms.values()):
        return ["Moving house, and rents."]
    if "income" in reading.lacks:
        return ["Moving house, and rents: housing stays off, because no home zone has an income."]
    return ["Households without children, and moves into the city or out of it."]


def _by_area(reading: Reading, name: str, metric: str) -> "pd.Series[float]":
    return reading.effects("areas", name, metric).set_index("area")["mean"].dropna()


def _movers(reading: Reading, name: str) -> float:
    """Over all years."""
    share, count = (
        reading.rows("summary", scenario=name, metric=metric)["mean"].to_numpy()
        for metric in (_MOVED, "children")
    )
    return float(share @ count) if len(share) else 0.0


def sentence(reading: Reading, name: str) -> str:
    """Say how far rents go, and how many children move."""
    if not _is_felt(reading, name):
        return ""
    return f"{_rents(reading, name)} {_moves(reading, name)}"


def _rents(reading: Reading, name: str) -> str:
    rents = _by_area(reading, name, _RENT)
    if len(rents) <= 1:  # its rises and falls cancel
        size = numbers.level(reading.level(name, _RENT), "dollars")
        return f"Some homes' rents rise and others' fall, on average by {size} a child and year."
    if rents.abs().max() < _LEAST_DOLLARS:
        return "No area's rents change."
    high, low = (numbers.change(each, "dollars") for each in (rents.max(), rents.min()))
    return (
        f"Per child and year, the change in rents runs from {low} in area {rents.idxmin()} to "
        f"{high} in area {rents.idxmax()}."
    )


def _moves(reading: Reading, name: str) -> str:
    movers = _movers(reading, name)
    who = children(movers) if movers >= 0.5 else "nobody"
    text = f"Over all years, schools and rents draw {who} to another home"
    base = reading.bases.get(name)
    if base and _movers(reading, base) >= 0.5:
        text += f", against {_movers(reading, base):,.0f} in {reading.against(name)}"
    return f"{text}."


def rent_map(reading: Reading, name: str, *, is_small: bool = False) -> AreaMap:
    """The change in each area's rents in the last year."""
    if not _is_felt(reading, name):
        raise InputError(
            "No rent has changed in this scenario, so there is no map.",
            "Set housing=true, and play at least a year beyond the policy's first.",
        )
    return AreaMap(
        title=f"Rent change, {reading.last_year}",
        unit=PER_CHILD,
        size=SMALL_MAP if is_small else LARGE_MAP,
        outlines=reading.store.outlines,
        values=_by_area(reading, name, _RENT).round(2).to_dict(),
        is_signed=True,
    )


def _moves_map(reading: Reading, name: str) -> AreaMap:
    rows = reading.rows("areas", scenario=name, metric=_MOVED)
    return AreaMap(
        title="Moved house",
        unit="percent of homes, over all years",
        size=SMALL_MAP,
        outlines=reading.store.outlines,
        values=(100 * rows.groupby("area")["mean"].sum()).to_dict(),
        is_signed=False,
    )


def _table(reading: Reading, name: str) -> pd.DataFrame:
    """Rounded first, so that each row adds up."""
    rents = _by_area(reading, name, _RENT).round().sort_values(ascending=False)
    if len(rents) > 2 * _SHOWN:
        rents = pd.concat([rents.head(_SHOWN), rents.tail(_SHOWN)])
    gains = _by_area(reading, name, "welfare_per_student").round().reindex(rents.index)
    columns = {"Families' gain": gains, "Rent change": rents, "A tenant's gain": gains - rents}
    written = {
        heading: [numbers.change(value, "dollars") for value in values]
        for heading, values in columns.items()
    }
    return pd.DataFrame({"Area": list(rents.index)} | written)


def sections(reading: Reading, name: str) -> Iterator[Section]:
    """Yield the maps of rents and moves, and what is left of each area's gain after rent."""
    if not _is_felt(reading, name):
        return
    parts: list[Part] = [sentence(reading, name), _METHOD]
    if len(_by_area(reading, name, _RENT)) > 1:
        parts += [
            Panels([rent_map(reading, name, is_small=True), _moves_map(reading, name)]),
            f"Where rents rise and fall most in {reading.last_year}, against "
            f"{reading.against(name)}. A family that owns its home keeps its whole gain.",
            _table(reading, name),
        ]
    parts.append(small_trends(reading, list(HOUSING_METRICS), False))
    yield Section("Rents and moves", parts)
