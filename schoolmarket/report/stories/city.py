"""What a report says of the city model."""

import math
from collections.abc import Iterator

import pandas as pd

from schoolmarket.abm.city.results.metrics import NET_BENEFITS
from schoolmarket.agents.vocabulary import SECTORS
from schoolmarket.report import numbers
from schoolmarket.report.parts import Part, Section, Story
from schoolmarket.report.plots import trends
from schoolmarket.report.reading import Reading
from schoolmarket.report.stories import city_plots as plots
from schoolmarket.report.stories import money, years
from schoolmarket.scenarios.city.tally import ENTRANTS

_SECTORS = {sector: sector.replace("_", " ") for sector in SECTORS} | {
    "catholic": "Catholic",
    "none": "no school",
}
_SHOWN = 10  # rows in a table of schools


def _state(reading: Reading, name: str) -> str:
    count = reading.level(name, "charters_open")
    if not count:
        students = numbers.whole(reading.level(name, "students"))
        return f"In {reading.last_year}, {students} students are enrolled, and no charter is open."
    share = numbers.level(reading.level(name, "share_charter"), "share")
    shown = numbers.level(count, "count").removesuffix(".0")
    charters = "1 charter enrols" if shown == "1" else f"{shown} charters enrol"
    return f"In {reading.last_year}, {charters} {share} of students."


def _answer(reading: Reading, name: str) -> str:
    state = _state(reading, name)
    if name not in reading.bases and reading.last_year == reading.first_year:
        return state
    opening = f"Compared with {reading.against(name)},"
    if reading.level(name, "charters_open"):
        families = f"{opening} {reading.moved(name, 'that share is', 'share_charter')}. Families"
    elif abs(reading.effect(name, "share_charter").mean) > 0:
        share = reading.moved(name, "the charter share is", "share_charter")
        families = f"{opening} {share}. Families"
    else:
        families = f"{opening} families"
    welfare = reading.moved(
        name, f"{families} are", "welfare_per_student", "better off", "worse off"
    )
    cost = reading.moved(name, "the cost of schooling is", "cost_per_student")
    sentences = (
        state,
        f"{welfare} and {cost}, per child and year.",
        _verdict(reading, name),
        _rationing(reading, name),
        money.sentences(reading, name).strip(),
        years.first_effect(reading, name),
        years.displacement(reading, name),
    )
    return " ".join(filter(None, sentences))


def _rationing(reading: Reading, name: str) -> str:
    """Under vouchers the assumed limit on private seats often sets the answer."""
    held, wanted = (
        reading.level(name, metric) for metric in ("share_private", "share_private_uncapped")
    )
    if not wanted > held + 0.01:
        return ""
    text = f"Private schools enrol {held:.1%} of students; with unlimited seats, {wanted:.1%}."
    if years.has_cohorts(reading, name):
        text += " Those already in them gain most, since newcomers must compete for a seat."
    return text


def _verdict(reading: Reading, name: str) -> str:
    """A voucher is in families' gain but in neither of the paper's costs, so all three count."""
    nets = [reading.effect(name, metric) for metric in NET_BENEFITS]
    signs = {math.copysign(1, net.mean) if net.is_clear else 0 for net in nets}
    if name not in reading.bases or all(abs(net.mean) < 1e-7 for net in nets):
        return ""
    if len(signs) > 1:
        net = numbers.change(nets[-1].mean, "dollars")
        return f"The net gain depends on which costs count; after taxpayers' costs it is {net}."
    if signs == {0}:
        return "These replications cannot tell whether that is a net gain."
    return f"That is a net {'gain' if signs == {1} else 'loss'} under each measure of cost."


def _effects(reading: Reading, name: str) -> Iterator[Section]:
    if name not in reading.bases and reading.first_year == reading.last_year:
        return
    yield from years.sections(reading, name)
    if len(reading.effects("areas", name, "welfare_per_student")):
        where = f"Gains go by where families live, and are against {reading.against(name)}."
        yield Section("Where", [where, plots.area_maps(reading, name)])
    yield Section(
        "Who gains and who loses", [_extremes(reading, name), plots.group_bars(reading, name)]
    )
    costs = (
        "Cost I counts districts' spending, charters' reimbursement and private schools' "
        "tuition. Cost II has public schools spend 20% more, and tuition cover two thirds of a "
        "Catholic school's costs (Ferreyra and Kosenok 2016, Table 17). Families' gain is already "
        "net of tuition, so only the taxpayers' row counts tuition once, and only it counts "
        "what vouchers cost."
    )
    yield Section(
        "Benefits against costs", [_costs(reading, name), plots.cost_bars(reading, name), costs]
    )
    yield from money.sections(reading, name)
    if len(reading.rows("summary", scenario=name, metric="utilization_public")):
        metrics = ("utilization_public", "students", "share_first_choice")
        yield Section(
            "Seats", [trends(reading, metrics, False), plots.utilization_map(reading, name)]
        )
    if len(schools := _schools(reading, name)):
        note = f"The largest gains and losses in mean students, in {reading.last_year}."
        yield Section("The schools most affected", [note, schools])
    if len(moves := reading.rows("transfers", scenario=name)):
        yield Section("Where the closed schools' students go", _transfers(reading, name, moves))


def _extremes(reading: Reading, name: str) -> str:
    rows = reading.effects("groups", name, "welfare_per_student").dropna(subset="mean")
    rows = rows[(rows["school_level"] == "all") & (rows[["race", "poverty"]] != "all").all(axis=1)]
    if rows["mean"].abs().max() < 0.5:
        return "No group gains or loses as much as a dollar."
    worst, best = (
        f"{plots.RACES[row['race']].replace(', ', ' and ')} families who are "
        f"{plots.POVERTY[row['poverty']]} ({numbers.change(row['mean'], 'dollars')})"
        for row in rows.sort_values("mean").iloc[[0, -1]].to_dict("records")
    )
    return f"Per child and year, {best} fare best, and {worst} worst."


def _costs(reading: Reading, name: str) -> pd.DataFrame:
    rows = []
    for net, label in plots.COSTS.items():
        effects = [reading.effect(name, m) for m in ("welfare_per_student", NET_BENEFITS[net], net)]
        means = (numbers.change(effect.mean, "dollars") for effect in effects)
        rows.append((label, *means, numbers.size(effects[-1].se, "dollars")))
    columns = ["Per child and year", "Families' gain", "Change in cost", "Net", "Std. error"]
    return pd.DataFrame(rows, columns=columns)


def _schools(reading: Reading, name: str) -> pd.DataFrame:
    base, year = reading.bases.get(name), reading.last_year
    after = reading.rows("schools", scenario=name, year=year).set_index("school_id")
    before = reading.rows(
        "schools", scenario=base or name, year=year if base else reading.first_year
    ).set_index("school_id")
    then = before["students"].reindex(after.index, fill_value=0.0)
    change = (after["students"] - then).round(6)
    gains, losses = change[change >= 0.5], change[change <= -0.5]
    shown = gains.nlargest(_SHOWN // 2).index.append(losses.nsmallest(_SHOWN // 2).index)
    return pd.DataFrame(
        {
            "School": after["name"][shown],
            "Sector": after["sector"][shown].map(_SECTORS),
            "Area": after["area"][shown],
            "Base" if base else str(reading.first_year): then[shown].map("{:,.0f}".format),
            "Policy" if base else str(year): after["students"][shown].map("{:,.0f}".format),
            "Change": change[shown].map("{:+,.0f}".format),
        }
    )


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
    total = to["students"].sum()
    by_sector = to.groupby(sectors)["students"].sum().sort_values(ascending=False) / total
    shares = ", ".join(f"{share:.0%} {_SECTORS[str(s)]}" for s, share in by_sector.items())
    top = to.nlargest(_SHOWN, "students")
    table = {
        "Goes to": [names[school] for school in top.index],
        "Students": top["students"].map("{:,.0f}".format),
        "Longer trip": [numbers.change(m, "miles") for m in top["miles"] / top["students"]],
    }
    if years.has_cohorts(reading, name):
        who = (
            f"A policy's closures displace {total:,.0f} children: those who would have gone up a "
            "grade in their school. Its top grade leaves in any case, and the children who would "
            "have entered it are not counted. These are their moves in the fall of the closure."
        )
    else:
        who = f"{total:,.0f} students who would have chosen a closed school choose another."
    return [
        f"{who} By their new sector: {shares}.",
        pd.DataFrame(table),
        "The command schoolmarket closures --close gives the long run under several assumptions.",
    ]


STORY = Story(
    answer=_answer,
    sections=_effects,
    views={
        "map": plots.area_maps,
        "groups": plots.group_bars,
        "costs": plots.cost_bars,
        "utilization": plots.utilization_map,
        "funding": money.effect_bars,
    },
    luck=years.luck,
    left_out=(
        "Any response of test scores to money or competition, private entry, and moving house.",
        "District action. A public school closes only by a policy, or when it all but empties.",
        "Demand hidden by schools that are full today. A listed capacity binds only with seats = "
        "binding. A young charter's planned seats always do, as do private seats under vouchers.",
    ),
    basis="Tastes, costs and the regulator's rules are the estimates of Ferreyra and Kosenok "
    "(2016) for Washington; the value of funding, and demand = new_york, are those of Dinerstein "
    "and Smith (2021). The base year is fitted; later years are predictions. "
    "Welfare is "
    "what the schools on offer are worth to families, and only its changes are meaningful. "
    "peer_response is a choice made for stability, not an estimate.",
    setting=years.setting,
)
