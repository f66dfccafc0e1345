"""The metro page's charts: who moves and where, who gains, and how neighbourhoods change."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from schoolmarket.abm.metro.economy import Metropolis
from schoolmarket.abm.metro.metrics import GROUP_METRICS, PLACE_METRICS, RELIGIONS, YearResults
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.report import numbers
from schoolmarket.report.style import BLUE, GREEN, GREY, ORANGE, PINK, SKY
from schoolmarket.ui.model_pages.charts import Lane, Row, bar_table
from schoolmarket.ui.model_pages.views import BarTable

_MOST_ROUTES = 8
_TRACE = 0.0005  # of all households, which would be written as 0.0%
_SCHOOLS = {"Public": BLUE, "Catholic": PINK, "Other private": GREEN}
_FAMILIES = {"Catholic families": PINK, "Other families": GREY}


def movers(metropolis: Metropolis, moves: Floats) -> BarTable:
    """`moves` is by [income, neighbourhood before, neighbourhood after], as in `routes`."""
    centre = metropolis.districts[metropolis.central]
    is_central = metropolis.district == metropolis.central
    moved = _without_stayers(moves) / moves.sum(axis=(1, 2), keepdims=True)
    ways = {
        f"Into {centre}": (np.outer(~is_central, is_central), BLUE),
        f"Out of {centre}": (np.outer(is_central, ~is_central), ORANGE),
        f"Within {centre}": (np.outer(is_central, is_central), SKY),
        "Elsewhere": (np.outer(~is_central, ~is_central), GREY),
    }
    ways = {label: way for label, way in ways.items() if way[0].any()}
    crossings = 0 if is_central.all() else 2  # the first ways, which get columns of their own
    rows = []
    for income, own in zip(metropolis.incomes, moved, strict=True):
        lane = [(own[is_way].sum(), colour) for is_way, colour in ways.values()]
        shares = [own.sum(), *(share for share, _ in lane[:crossings])]
        rows.append(Row(_dollars(income), [lane], [*map(_percent, shares)]))
    return bar_table(
        "Who moves",
        "The share of households at each income who move to another neighbourhood.",
        ["Income", "Move", *list(ways)[:crossings]],
        rows,
        {label: colour for label, (_, colour) in ways.items()},
        least=0.1,
    )


def routes(metropolis: Metropolis, moves: Floats) -> BarTable:
    """The largest flows between districts, and the rest, which add up to all who move."""
    moved = _without_stayers(moves)
    names = metropolis.neighbourhoods
    if len(metropolis.districts) > 1:
        names = metropolis.districts
        members = np.eye(len(names))[metropolis.district]
        moved = members.T @ moved @ members
    totals = moved.sum(axis=0)
    largest = np.argsort(-totals, axis=None, kind="stable")[:_MOST_ROUTES]
    flows = []
    rest = moved.sum(axis=(1, 2))
    for start, end in zip(*np.unravel_index(largest, totals.shape), strict=True):
        if totals[start, end] >= _TRACE:
            label = f"Within {names[end]}" if start == end else f"{names[start]} to {names[end]}"
            flows.append((label, moved[:, start, end]))
            rest = rest - moved[:, start, end]
    if rest.sum() >= _TRACE:
        flows.append(("All other moves", rest))
    shades = colormaps["viridis"](np.linspace(0.9, 0.05, len(metropolis.incomes)))
    colours = [to_hex(shade) for shade in shades]
    rows = [
        Row(
            label,
            [list(zip(flow, colours, strict=True))],
            [_percent(flow.sum()), _dollars(round(flow @ metropolis.incomes / flow.sum(), -2))],
        )
        for label, flow in flows
    ]
    return bar_table(
        "From where to where",
        "The largest flows, as shares of all households and coloured by income. "
        f"In all, {_percent(totals.sum())} move."
        if rows
        else "No household moves.",
        ["Move", "Share", "Mean income"],
        rows,
        dict(zip(map(_dollars, metropolis.incomes), colours, strict=True)) if rows else None,
        least=0.01,
    )


def gains(metropolis: Metropolis, after: YearResults) -> BarTable:
    column = after.groups[:, list(GROUP_METRICS).index("welfare_per_student")]
    by_income = column.reshape(-1, len(RELIGIONS))
    rows = [
        Row(
            _dollars(income),
            [[pair] for pair in zip(np.nan_to_num(own), _FAMILIES.values(), strict=True)],
            [numbers.change(gain, "dollars") for gain in own],
        )
        for income, own in zip(metropolis.incomes, by_income, strict=True)
    ]
    return bar_table(
        "Who gains",
        "What the voucher is worth to a household in dollars a year, after taxes and the change in "
        "the price of its house.",
        ["Income", "Catholic", "Other"],
        rows,
        _FAMILIES,
        least=100,
    )


def sorting(metropolis: Metropolis, before: YearResults, after: YearResults) -> BarTable:
    def lane(results: YearResults, place: int) -> Lane:
        public, private, catholic = (
            _column(results, f"share_{name}")[place] for name in ("public", "private", "catholic")
        )
        return list(zip((public, catholic, private - catholic), _SCHOOLS.values(), strict=True))

    rows = [
        Row(
            name,
            [lane(before, place), lane(after, place)],
            [f"{_column(each, 'share_private')[place]:.0%}" for each in (before, after)],
        )
        for place, name in enumerate(metropolis.neighbourhoods)
    ]
    return bar_table(
        "Schools chosen",
        "Each neighbourhood's children by school. The upper bar is before the voucher, and the "
        "lower one after.",
        ["Place", "Private before", "Private after"],
        rows,
        _SCHOOLS,
    )


def prices(metropolis: Metropolis, before: YearResults, after: YearResults) -> BarTable:
    about = (
        "The change in a house's yearly rent. That of "
        f"{metropolis.neighbourhoods[metropolis.pinned]} is held fixed."
    )
    return bar_table(
        "House prices", about, *_changes(metropolis, "house_price", before, after), least=100
    )


def incomes(metropolis: Metropolis, before: YearResults, after: YearResults) -> BarTable:
    about = "The change in the mean yearly income of a neighbourhood's households."
    return bar_table(
        "Who lives there", about, *_changes(metropolis, "mean_income", before, after), least=100
    )


def _changes(
    metropolis: Metropolis, metric: str, before: YearResults, after: YearResults
) -> tuple[list[str], list[Row]]:
    old = _column(before, metric)
    changes = _column(after, metric) - old
    rows = [
        Row(
            name,
            [[(change, ORANGE if change < 0 else BLUE)]],
            [_dollars(level), numbers.change(change, "dollars")],
        )
        for name, level, change in zip(metropolis.neighbourhoods, old, changes, strict=True)
    ]
    return ["Place", "Before", "Change"], rows


def _without_stayers(moves: Floats) -> Floats:
    moved: Floats = moves * ~np.eye(moves.shape[1], dtype=bool)
    return moved


def _column(results: YearResults, metric: str) -> Floats:
    return results.neighbourhoods[:, list(PLACE_METRICS).index(metric)]


def _dollars(value: float) -> str:
    return numbers.level(value, "dollars")


def _percent(value: float) -> str:
    return numbers.level(value, "share")
