"""Counts and changes as a forecast's report writes them."""

from typing import Any

from schoolmarket.report.stories.forecast_outlook import Series
from schoolmarket.report.templates import TEMPLATES

_SECTORS = {"catholic": "Catholic", "nonsectarian": "Nonsectarian private"}


def pieces() -> Any:
    """Return the macros of forecast_parts.html."""
    return TEMPLATES.get_template("forecast_parts.html").module


def signed(change: int) -> str:
    return f"{change:+,}" if change else "0"


def percent_change(now: int, then: int) -> str:
    if not now:
        return "n/a"
    percent = round(100 * (then / now - 1), 1)
    return f"{percent:+.1f}%" if percent else "0.0%"


def range_in(series: Series, year: int) -> str:
    return f"{series.low[year]:,} to {series.high[year]:,}"


def sector_name(sector: str) -> str:
    return _SECTORS.get(sector, sector.replace("_", " ").capitalize())


def area_name(area: str) -> str:
    return f"Area {area}" if area.isdigit() else area
