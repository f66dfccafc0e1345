"""The metro model's metrics, after Tables 5a and 5b. Changes are from the benchmark."""

from typing import NamedTuple

import numpy as np

from schoolmarket.abm.kernels import metro as kernels
from schoolmarket.abm.metric import Metric, ratio
from schoolmarket.abm.metro.choices import Choices
from schoolmarket.abm.metro.economy import Metropolis, Solution
from schoolmarket.agents.frozen import read_only
from schoolmarket.agents.metro import CATHOLIC, OTHER_PRIVATE, PUBLIC
from schoolmarket.agents.vocabulary import Floats

_WHERE = {
    "public": "public schools",
    "central": "the central district's public school",
    "suburbs": "the other public schools",
    "private": "private schools",
}
_WHAT = {"quality": "Quality", "spending": "Spending", "peers": "Peers' income"}

METRICS = {
    "share_public": Metric("Public share", "share", "Children in public schools"),
    "share_private": Metric("Private share", "share", "Children in private schools"),
    "share_catholic": Metric("Catholic share", "share", "Children in Catholic schools"),
    "catholic_of_private": Metric(
        "Catholic, of private", "share", "Private students in Catholic schools"
    ),
    "central_of_private": Metric(
        "Central, of private", "share", "Private students in the largest district"
    ),
    "public_to_private": Metric("Public to private", "share", "Children who switch so"),
    "private_to_public": Metric("Private to public", "share", "Children who switch so"),
    "catholic_to_other": Metric("Catholic to other private", "share", "Children who switch so"),
    "share_best_match": Metric(
        "Best religious match",
        "share",
        "Children in the kind of school, Catholic or not, that their family prefers",
    ),
    "catholics_in_catholic": Metric(
        "Catholics, in Catholic", "share", "Of Catholic schools' students"
    ),
    "catholics_in_other": Metric(
        "Catholics, in other private", "share", "Of those schools' students"
    ),
    "catholics_in_public": Metric("Catholics, in public", "share", "Of public schools' students"),
    "share_moved": Metric("Moved", "share", "Households in another neighbourhood"),
    "income_ratio": Metric(
        "Income ratio", "index", "The district with the best houses over that with the worst"
    ),
    "price_ratio": Metric("Price ratio", "index", "The same, for house prices"),
    "house_price": Metric("House price", "dollars", "The mean yearly rent, before tax"),
    "income_tax": Metric("Income tax", "share", "The state's rate"),
    "property_tax": Metric("Property tax", "share", "The mean household's rate, on a year's rent"),
    "tax_burden": Metric("Tax burden", "dollars", "Income and property tax a household"),
    "extra_aid": Metric("Extra state aid", "dollars", "What a policy adds for a public student"),
    "school_quality": Metric(
        "School quality", "dollars", "A weighted geometric mean of peers' income and spending"
    ),
    "spending_per_student": Metric("Spending", "dollars", "In all schools, with donations"),
    **{
        f"{what}_{where}": Metric(
            f"{label}, {where}", "dollars", f"The mean for students of {place}"
        )
        for what, label in _WHAT.items()
        for where, place in _WHERE.items()
    },
    "share_better_school": Metric("Better school", "share", "Children whose school is better"),
    "share_better_school_poor": Metric("Better school, poor", "share", "Among poor households"),
    "share_winners": Metric("Winners", "share", "Households that are better off"),
    "share_winners_poor": Metric("Winners, poor", "share", "Among poor households"),
    "welfare_per_student": Metric(
        "Welfare gain", "dollars", "The mean compensating variation, after taxes and capital gains"
    ),
    "winners_wealth": Metric("Winners' wealth", "dollars", "Their mean income and house, a year"),
    "winners_taste": Metric("Winners' Catholic taste", "index", "Their mean; 1 is indifferent"),
}
_SECTORS = ("share_public", "share_private", "share_catholic")
PLACE_METRICS = {name: METRICS[name] for name in (*_SECTORS, "house_price")} | {
    "mean_income": Metric("Mean income", "dollars", "Of the households who live there")
}
DISTRICT_METRICS = PLACE_METRICS | {
    name: METRICS[name] for name in ("property_tax", *(f"{what}_public" for what in _WHAT))
}
GROUP_METRICS = {
    name: METRICS[name]
    for name in (
        *_SECTORS,
        "share_moved",
        "share_better_school",
        "share_winners",
        "welfare_per_student",
    )
}
RELIGIONS = ("catholic", "other")
_PRIVATE = slice(CATHOLIC, None)  # of an array that is by school
_Figure = Floats | float


class YearResults(NamedTuple):
    """One year's metrics and tables."""

    metrics: dict[str, float]
    districts: Floats  # [district, DISTRICT_METRICS]
    neighbourhoods: Floats  # [neighbourhood, PLACE_METRICS]
    groups: Floats  # [income and RELIGIONS, GROUP_METRICS]
    gains: Floats  # [income, religion], dollars a household


def sum_up_year(
    metropolis: Metropolis, now: Solution, benchmark: Solution, choices: Choices = kernels
) -> YearResults:
    """Measure an equilibrium against the benchmark. `choices` is what it was solved with."""
    group_sizes = now.chosen.sum(axis=(2, 3))  # [income, religion]
    switches = np.zeros((*group_sizes.shape, 3, 3))
    sums = np.zeros((*group_sizes.shape, 5))
    if now is not benchmark:
        switches, sums = choices.follow(
            metropolis.people, benchmark.offer, now.offer, metropolis.moving
        )
    places, districts = place_tables(metropolis, now)
    found = {
        **_enrolment(metropolis, now, switches),
        **_houses_and_taxes(metropolis, now, districts),
        **_schools(metropolis, now),
        **_welfare(metropolis, sums, group_sizes),
    }
    metrics = {name: float(found[name]) for name in METRICS}

    members = np.array([metropolis.is_catholic, ~metropolis.is_catholic], float)
    columns = np.dstack([*_sectors(now.chosen.sum(axis=2)), sums[..., : kernels.WINNERS_WEALTH]])
    means = ratio(members @ columns, (group_sizes @ members.T)[..., None])
    groups = means.reshape(-1, len(GROUP_METRICS))
    gains = ratio(sums[..., kernels.GAIN], group_sizes)
    return read_only(YearResults(metrics, districts, places, groups, gains))


def _enrolment(m: Metropolis, now: Solution, switches: Floats) -> dict[str, _Figure]:
    by_religion = now.chosen.sum(axis=(0, 2))  # [religion, school]
    shares = by_religion.sum(axis=0)
    private = shares[_PRIVATE].sum()
    central_private = now.chosen[:, :, m.district == m.central, _PRIVATE].sum()
    catholics = ratio(by_religion[m.is_catholic].sum(axis=0), shares)
    flows = switches.sum(axis=(0, 1))  # [school before, school after]
    in_catholic = by_religion[:, CATHOLIC]
    elsewhere = by_religion[:, PUBLIC] + by_religion[:, OTHER_PRIVATE]
    return {
        **dict(zip(_SECTORS, _sectors(shares), strict=True)),
        "catholic_of_private": ratio(shares[CATHOLIC], private),
        "central_of_private": ratio(central_private, private),
        "public_to_private": flows[PUBLIC, _PRIVATE].sum(),
        "private_to_public": flows[_PRIVATE, PUBLIC].sum(),
        "catholic_to_other": flows[CATHOLIC, OTHER_PRIVATE],
        "share_best_match": np.where(m.tastes > 1, in_catholic, elsewhere).sum(),
        "catholics_in_public": catholics[PUBLIC],
        "catholics_in_catholic": catholics[CATHOLIC],
        "catholics_in_other": catholics[OTHER_PRIVATE],
    }


def _houses_and_taxes(m: Metropolis, now: Solution, districts: Floats) -> dict[str, _Figure]:
    offer = now.offer
    housing = m.by_district(m.houses * m.quality) / m.by_district(m.houses)
    best = districts[housing.argmax()]
    worst = districts[housing.argmin()]
    ratios = dict(zip(DISTRICT_METRICS, best / np.maximum(worst, 1e-300), strict=True))
    return {
        "income_ratio": ratios["mean_income"],
        "price_ratio": ratios["house_price"],
        "house_price": m.houses @ offer.price,
        "income_tax": offer.income_tax,
        "property_tax": m.houses @ offer.tax,
        "tax_burden": offer.income_tax * m.incomes.mean() + m.houses @ (offer.tax * offer.price),
        "extra_aid": now.extra_aid,
    }


def _welfare(m: Metropolis, sums: Floats, group_sizes: Floats) -> dict[str, _Figure]:
    is_poor = m.incomes <= m.poor_income
    total = sums.sum(axis=(0, 1))
    for_poor = ratio(sums[is_poor].sum(axis=(0, 1)), group_sizes[is_poor].sum())
    winners_by_religion = sums[..., kernels.WINS].sum(axis=0)
    return {
        "share_moved": total[kernels.MOVED],
        "share_better_school": total[kernels.BETTER],
        "share_better_school_poor": for_poor[kernels.BETTER],
        "share_winners": total[kernels.WINS],
        "share_winners_poor": for_poor[kernels.WINS],
        "welfare_per_student": total[kernels.GAIN],
        "winners_wealth": ratio(total[kernels.WINNERS_WEALTH], total[kernels.WINS]),
        "winners_taste": ratio(winners_by_religion @ m.tastes, total[kernels.WINS]),
    }


def _sectors(by_school: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the public, private and Catholic parts."""
    catholic = by_school[..., CATHOLIC]
    return by_school[..., PUBLIC], catholic + by_school[..., OTHER_PRIVATE], catholic


def place_tables(m: Metropolis, now: Solution) -> tuple[Floats, Floats]:
    """Those of `YearResults`, by neighbourhood and by district."""
    living = now.chosen.sum(axis=1)
    houses = m.people.houses
    sums = np.array(
        [
            *_sectors(living.sum(axis=0)),
            houses * now.offer.price,
            m.people.incomes @ living.sum(axis=2),
        ]
    )
    quality = now.peers**m.people.peers * now.spending ** (1 - m.people.peers)
    means = [m.by_district(row) / m.by_district(houses) for row in sums]
    return (sums / houses).T, np.column_stack([*means, now.tax, quality, now.spending, now.peers])


def _schools(m: Metropolis, now: Solution) -> dict[str, Floats]:
    students = now.chosen.sum(axis=1)  # [income, neighbourhood, school]
    count = students.sum(axis=0)
    tuition = now.totals.tuition.reshape(-1, 3)
    spending = np.column_stack(
        [count[:, 0] * now.spending[m.district], tuition[:, 1] * now.offer.match, tuition[:, 2]]
    )
    sums = {
        "quality": now.totals.quality.sum(axis=0).reshape(-1, 3),
        "spending": spending,
        "peers": np.tensordot(m.people.incomes, students, 1),
    }
    public = np.arange(3) == 0
    central = (m.district == m.central)[:, None]
    masks = dict(zip(_WHERE, (public, public & central, public & ~central, ~public), strict=True))
    return {"school_quality": sums["quality"].sum(), "spending_per_student": spending.sum()} | {
        f"{what}_{where}": ratio((values * mask).sum(), (count * mask).sum())
        for what, values in sums.items()
        for where, mask in masks.items()
    }
