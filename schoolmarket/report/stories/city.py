"""What a report says of the city model."""

import math
from collections.abc import Iterator

import pandas as pd

from schoolmarket.abm.city.results.metrics import NET_BENEFITS
from schoolmarket.agents.vocabulary import SECTORS
from schoolmarket.report import numbers, shortage
from schoolmarket.report.parts import Panels, Part, Section, Story
from schoolmarket.report.plots import small_trends
from schoolmarket.report.reading import Reading
from schoolmarket.report.stories import city_plots as plots
from schoolmarket.report.stories import (
    decomposition,
    housing,
    money,
    private,
    questions,
    score_gains,
    years,
)
from schoolmarket.report.words import children, counted
from schoolmarket.scenarios.city.tally import ENTRANTS, PRIVATE_ENTRANTS

_SECTORS = {sector: sector.replace("_", " ") for sector in SECTORS} | {
    "catholic": "Catholic",
    "new private": "new private",
    "none": "no school",
}
_SHOWN = 10  # rows in a table of schools
_LEAST_FUTURES = 10  # with fewer, luck alone often moves a school the same way in all of them


def _title(reading: Reading, name: str) -> str:
    return questions.answers(reading, name)[0].title


def _answer(reading: Reading, name: str) -> str:
    paragraphs = [[answer.text for answer in questions.answers(reading, name)]]
    if name in reading.bases or reading.last_year > reading.first_year:
        paragraphs[0] += [
            _gain_and_cost(reading, name),
            _verdict(reading, name),
            money.sentences(reading, name),
            years.first_effect(reading, name),
            years.displacement(reading, name),
        ]
        paragraphs += [
            [private.sentences(reading, name)],
            [score_gains.sentence(reading, name), housing.sentence(reading, name)],
            [decomposition.sentences(reading, name)],
        ]
    return "\n".join(filter(None, (" ".join(filter(None, each)) for each in paragraphs)))


def _gain_and_cost(reading: Reading, name: str) -> str:
    text = reading.moved(name, "families are", "welfare_per_student", "better off", "worse off")
    if reading.shows("cost_per_student"):
        text += f" and {reading.moved(name, 'the cost of schooling is', 'cost_per_student')}"
    since = "" if name in reading.bases else f", against {reading.first_year}"
    return f"Per child in the city and per year{since}, {text}."


def _verdict(reading: Reading, name: str) -> str:
    """A voucher is in families' gain but in neither of the paper's costs, so all three count."""
    nets = [reading.effect(name, metric) for metric in NET_BENEFITS]
    signs = {math.copysign(1, net.mean) if net.is_clear else 0 for net in nets}
    if name not in reading.bases or not reading.shows("net_benefit"):
        return ""
    if all(numbers.is_nothing(net.mean, "dollars") for net in nets):
        return ""
    if money.is_cut(reading, name):
        return (
            "The saving is no measure of a gain: the model counts what families would pay to "
            "avoid the cut, but not what it does to children's learning."
        )
    if len(signs) > 1:
        after_taxes = reading.moved(name, "it is", "net_benefit_taxpayer")
        if len({net.mean > 0 for net in nets}) == 1:
            outcome = "gain" if nets[0].mean > 0 else "loss"
            return (
                f"That is a net {outcome} on average, but not clearly under each measure of cost."
            )
        return (
            f"The net benefit depends on which costs count; after taxpayers' costs {after_taxes}."
        )
    if signs == {0}:
        return "These simulated futures cannot tell whether that is a net gain."
    return f"That is a net {'gain' if signs == {1} else 'loss'} under each measure of cost."


def _effects(reading: Reading, name: str) -> Iterator[Section]:
    if name not in reading.bases and reading.first_year == reading.last_year:
        return
    yield from decomposition.sections(reading, name)
    yield from private.sections(reading, name)
    yield from years.sections(reading, name)
    if maps := plots.small_maps(reading, name):
        where = f"Gains go by where families live, and are against {reading.against(name)}."
        yield Section("Where", [where, Panels(maps)])
    yield from _groups(reading, name)
    yield from housing.sections(reading, name)
    if reading.shows("net_benefit"):
        yield from _benefits(reading, name)
    yield from money.sections(reading, name)
    yield from score_gains.sections(reading, name)
    if len(reading.rows("summary", scenario=name, metric="utilization_public")):
        lines = small_trends(
            reading, ("utilization_public", "students", "share_first_choice"), False
        )
        filled = numbers.level(reading.level(name, "utilization_public"), "share")
        seats: list[Part] = [
            f"In {reading.last_year}, {filled} of the public schools' known seats are filled.",
            lines,
        ]
        if len(reading.store.outlines) > 1:
            seats.append(plots.utilization_map(reading, name))
        yield Section("Seats", seats)
    if len(schools := _schools(reading, name)):
        note = f"The largest gains and losses in mean students, in {reading.last_year}."
        if name not in reading.bases and reading.settings["replications"] > 1:
            note += " A school is left out unless nearly every future moves it that way."
        yield Section("The schools most affected", [note, schools])
    if len(moves := reading.rows("transfers", scenario=name)):
        yield Section("Where the closed schools' students go", _transfers(reading, name, moves))


def _groups(reading: Reading, name: str) -> Iterator[Section]:
    gains = plots.group_gains(reading, name)
    if not gains["mean"].abs().max() >= 0.5:
        return
    parts: list[Part] = [_extremes(gains)]
    if gains["mean"][gains["mean"].abs() >= 0.5].round().nunique() > 1:
        parts += [plots.group_bars(reading, name), plots.whiskers(reading)]
    yield Section("Who gains and who loses", parts)


def _extremes(gains: pd.DataFrame) -> str:
    if gains["group"].nunique() > 1:
        rows = gains[gains["school_level"] == "all"]
        names = [
            plots.families(race, poverty) for race, poverty in rows[["race", "poverty"]].to_numpy()
        ]
    else:
        rows = gains[gains["school_level"] != "all"]
        names = [f"children in grades {plots.GRADES_OF[level]}" for level in rows["school_level"]]
    ranked = sorted(zip(rows["mean"], names, strict=True))
    (least, last), (most, first) = ranked[0], ranked[-1]
    worst, best = (numbers.change(gain, "dollars") for gain in (least, most))
    if worst == best:
        return f"Per child and year, the change is {best} for every group."
    if most < 0:
        return f"Per child and year, {last} lose most ({worst}), and {first} least ({best})."
    return f"Per child and year, {first} fare best ({best}), and {last} worst ({worst})."


def _benefits(reading: Reading, name: str) -> Iterator[Section]:
    metrics = ("welfare_per_student", *NET_BENEFITS.values())
    if all(numbers.is_nothing(reading.effect(name, m).mean, "dollars") for m in metrics):
        return
    costs = (
        "Cost I counts districts' spending, charters' reimbursement and private schools' "
        "tuition. Cost II has public schools spend 20% more, and tuition cover two thirds of a "
        "Catholic school's costs (Ferreyra and Kosenok 2016, Table 17). Families' gain is already "
        "net of tuition, so only the taxpayers' row counts tuition once, and only it counts "
        "what vouchers cost."
    )
    chart = plots.cost_bars(reading, name)
    yield Section(
        "Benefits against costs", [_costs(reading, name), chart, plots.whiskers(reading), costs]
    )


def _costs(reading: Reading, name: str) -> pd.DataFrame:
    rows = []
    for net, label in plots.COSTS.items():
        effects = [reading.effect(name, m) for m in ("welfare_per_student", NET_BENEFITS[net], net)]
        means = (numbers.change(effect.mean, "dollars") for effect in effects)
        rows.append((label, *means, numbers.size(effects[-1].se, "dollars")))
    columns = ["Per child and year", "Families' gain", "Change in cost", "Net", "Std. error"]
    table = pd.DataFrame(rows, columns=columns)
    return table if reading.settings["replications"] > 1 else table.drop(columns="Std. error")


def _schools(reading: Reading, name: str) -> pd.DataFrame:
    base, year = reading.bases.get(name), reading.last_year
    after = reading.rows("schools", scenario=name, year=year).set_index("school_id")
    before = reading.rows(
        "schools", scenario=base or name, year=year if base else reading.first_year
    ).set_index("school_id")
    then = before["students"].reindex(after.index, fill_value=0.0)
    change = (after["students"] - then).round(6)
    if not base:  # in a comparison both sides have the same luck
        change = change[_is_beyond_luck(reading, name, after, then)]
    gains, losses = change[change >= 0.5], change[change <= -0.5]
    shown = gains.nlargest(_SHOWN // 2).index.append(losses.nsmallest(_SHOWN // 2).index)
    return pd.DataFrame(
        {
            "School": after["name"][shown],
            "Sector": after["sector"][shown].map(_SECTORS),
            "Area": after["area"][shown],
            "Base" if base else str(reading.first_year): then[shown].map("{:,.0f}".format),
            "Policy" if base else str(year): after["students"][shown].map("{:,.0f}".format),
            "Change": [numbers.signed(each, 0) for each in change[shown]],
        }
    )


def _is_beyond_luck(
    reading: Reading, name: str, schools: pd.DataFrame, before: "pd.Series[float]"
) -> "pd.Series[bool]":
    """Whether each school's first size lies outside the band of its futures."""
    if not reading.policies(name) and reading.settings["replications"] < _LEAST_FUTURES:
        return pd.Series(False, schools.index)
    return ~before.between(schools["students_p05"] - 0.5, schools["students_p95"] + 0.5)


def _transfers(reading: Reading, name: str, moves: pd.DataFrame) -> list[Part]:
    schools = reading.rows("schools", scenario=name, year=reading.last_year).set_index("school_id")
    moves = moves.assign(miles=moves["students"] * moves["extra_miles"])
    to = (
        moves.astype({"to_school": object})
        .fillna({"to_school": ""})
        .groupby("to_school")[["students", "miles"]]
        .sum(min_count=1)
    )
    names = schools["name"].to_dict() | {ENTRANTS: "New charters", "": "No school in the city"}
    sectors = schools["sector"].to_dict() | {ENTRANTS: "charter", "": "none"}
    names[PRIVATE_ENTRANTS] = "New private schools"
    sectors[PRIVATE_ENTRANTS] = "new private"
    labels = _SECTORS
    if shortage.without_seat(reading.store.arms[name]):
        names[""] = "Without a seat, or in no school"
        labels = _SECTORS | {"none": "without a seat or in no school"}
    total = to["students"].sum()
    by_sector = to.groupby(sectors)["students"].sum().sort_values(ascending=False) / total
    by_sector = by_sector[by_sector >= 0.005]
    shares = ", ".join(f"{share:.0%} {labels[str(s)]}" for s, share in by_sector.items())
    top = to[to["students"] >= 0.5].nlargest(_SHOWN, "students")
    table = {
        "Goes to": [names[school] for school in top.index],
        "Students": top["students"].map("{:,.0f}".format),
        "Longer trip": [
            numbers.change(miles, "miles") if school else ""
            for school, miles in (top["miles"] / top["students"]).items()
        ],
    }
    if years.has_cohorts(reading, name):
        who = (
            f"A policy's closures displace {children(total)}: those who would have gone up a "
            "grade in their school. Its top grade leaves in any case, and the children who would "
            "have entered it are not counted. These are their moves in the fall of the closure."
        )
    else:
        who = f"Closures move {counted(total, 'student')} who would have chosen those schools."
    return [
        f"{who} By their new sector: {shares}.",
        pd.DataFrame(table),
    ]


def _also_left_out(reading: Reading) -> list[str]:
    return [line for part in (private, score_gains, housing) for line in part.left_out(reading)]


STORY = Story(
    title=_title,
    answer=_answer,
    sections=_effects,
    views={
        "map": plots.area_maps,
        "groups": plots.group_bars,
        "costs": plots.cost_bars,
        "utilization": plots.utilization_map,
        "funding": money.effect_bars,
        "decomposition": decomposition.part_bars,
        "rents": housing.rent_map,
    },
    luck=years.luck,
    left_out=(
        "District action. A public school closes only by a policy, or when it all but empties.",
        "Demand hidden by schools that are full today. Unless the scenario says so, a "
        "building's capacity turns nobody away. A young charter's planned seats always do, as do "
        "private seats under vouchers.",
    ),
    basis="Tastes, costs and the regulator's rules are the estimates of Ferreyra and Kosenok "
    "(2016) for Washington; the value of funding, and any tastes of New York's, are those of "
    "Dinerstein and Smith (2021). The base year is fitted; later years are predictions. Families' "
    "gain is the change in what the schools on offer are worth to them. How strongly they respond "
    "to a change in a school's mix of students is a choice made for stability, not an estimate.",
    setting=years.setting,
    also_left_out=_also_left_out,
)
