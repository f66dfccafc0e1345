"""What a report says of vouchers, and of private schools that open and close."""

from collections.abc import Iterator

import pandas as pd

from schoolmarket.report import numbers
from schoolmarket.report.parts import Part, Section
from schoolmarket.report.plots import small_trends
from schoolmarket.report.reading import Reading
from schoolmarket.report.words import children, counted

_VOUCHER_TRENDS = ("voucher_holders", "waiting_list")
_MOST_YEARS = 6  # in a table


def has_entry(reading: Reading, name: str) -> bool:
    """Whether the scenario has private_entry on, in a city with private schools."""
    is_on = reading.store.arms[name]["parameters"].get("private_entry", False)
    return bool(is_on and reading.shown(["share_private"]))


def private_students(reading: Reading, name: str, year: int) -> float:
    """Return private schools' mean students, with those of entrants that schools.csv lacks."""
    rows = reading.rows("replications", scenario=name, year=year)
    values = rows.pivot_table("value", "replication", "metric")
    return float((values["share_private"] * values["students"]).mean())


def _paid_years(reading: Reading, name: str) -> list[int]:
    return [year for year in reading.years if reading.level(name, "voucher_cost", year) >= 0.5]


def sentences(reading: Reading, name: str) -> str:
    """Say what vouchers cost, who gets the money, and what the districts lose."""
    years = _paid_years(reading, name)
    if not years:
        return ""
    year = years[-1]
    cost = numbers.rounded_dollars(reading.level(name, "voucher_cost", year))
    holders = children(reading.level(name, "voucher_holders", year))
    when = f"In {year}" if year == reading.last_year else f"In {year}, their last year,"
    text = f"{when} the vouchers cost {cost}, for {holders}."
    if (windfall := reading.level(name, "voucher_windfall_share", year)) >= 0.005:
        text += f" Of that, {windfall:.0%} goes to families who would have paid anyway."
    parts = [text, _ledger(reading, name, year), _seats(reading, name, year)]
    if year < reading.last_year and reading.store.arms[name]["parameters"]["dynamics"] == "cohorts":
        parts.append("Afterwards, holders who stay in their school pay in full.")
    return " ".join(filter(None, parts))


def _ledger(reading: Reading, name: str, year: int) -> str:
    """Without a base, a change in revenue may have any cause."""
    if name not in reading.bases or not reading.shows("district_revenue"):
        return ""
    revenue = reading.effect(name, "district_revenue", year)
    if not abs(revenue.mean) >= 0.5:
        return "The districts' revenue is unchanged."
    change = f"{'falls' if revenue.mean < 0 else 'rises'} by "
    change += numbers.rounded_dollars(abs(revenue.mean))
    if revenue.margin >= 0.5:
        change += f" (give or take {numbers.rounded_dollars(revenue.margin)})"
    subject = "spending on teaching per public student is"
    teaching = reading.moved(name, subject, "variable_per_public_student", year=year)
    taxes = reading.moved(
        name, "the bill per child in the city is", "taxpayer_cost_per_student", year=year
    )
    return (
        f"The districts' revenue {change}, and their {teaching}. For taxpayers, who pay for the "
        f"vouchers but for no other tuition, {taxes}."
    )


def _seats(reading: Reading, name: str, year: int) -> str:
    """The assumed limit on private seats often sets the answer."""
    held = reading.level(name, "share_private", year)
    wanted = reading.level(name, "share_private_uncapped", year)
    if not wanted > held + 0.01:
        return ""
    return f"Private schools then enrol {held:.1%} of students; with unlimited seats, {wanted:.1%}."


def sections(reading: Reading, name: str) -> Iterator[Section]:
    """Yield the sections on vouchers and on private supply, where the scenario has them."""
    if years := _paid_years(reading, name):
        note = (
            "A family that would have paid anyway keeps its place, and gains the voucher. Others "
            "need one of the seats that private schools add, which a lottery shares out. Tuition "
            "is assumed not to rise. The state pays. A district's revenue follows the children who "
            "leave its schools or its charters, which is what taxpayers save. Private schools are "
            "not tested, so proficiency also changes with who is left to take the test."
        )
        trends = small_trends(reading, _VOUCHER_TRENDS, False)
        yield Section("The vouchers", [note, _voucher_table(reading, name, years), trends])
    if has_entry(reading, name):
        yield Section("Private schools that open and close", _supply(reading, name))


def _voucher_table(reading: Reading, name: str, years: list[int]) -> pd.DataFrame:
    step = -(-len(years) // (_MOST_YEARS - 1))
    rows = []
    for year in sorted({*years[::step], years[-1]}):
        row = {
            "Year": str(year),
            "Holders": numbers.whole(reading.level(name, "voucher_holders", year)),
            "Cost": numbers.rounded_dollars(reading.level(name, "voucher_cost", year)),
            "To those who would have paid": (
                f"{reading.level(name, 'voucher_windfall_share', year):.0%}"
            ),
        }
        if name in reading.bases and reading.shows("district_revenue"):
            revenue = reading.effect(name, "district_revenue", year).mean
            row["Change in districts' revenue"] = numbers.rounded_dollars(round(revenue))
        rows.append(row)
    return pd.DataFrame(rows)


def _supply(reading: Reading, name: str) -> list[Part]:
    def turnover(arm: str) -> str:
        opened, closed = (
            reading.rows("summary", scenario=arm, metric=metric)["mean"].sum()
            for metric in ("private_openings", "private_closings")
        )
        return f"{counted(opened, 'opening')} and {counted(closed, 'closing')}"

    text = f"By {reading.last_year} there are on average {turnover(name)}"
    if base := reading.bases.get(name):
        text += f", against {turnover(base)} under {reading.against(name)}"
    method = (
        "Some schools open and close in any year, at the rates of New York's in Dinerstein and "
        "Smith (2021). Where vouchers leave children waiting, schools add seats and more open. "
        "How fast they do is assumed."
    )
    trends = small_trends(reading, ("private_openings", "private_closings"), False)
    return [f"{text}. {method}", trends]


def left_out(reading: Reading) -> list[str]:
    """Say that no private school opens, if that is so in every scenario."""
    if any(has_entry(reading, name) for name in reading.store.arms):
        return ["Any rise in private schools' tuition."]
    return ["New private schools, and any rise in tuition."]
