"""The metro model's metrics, after Tables 5a and 5b. Changes are from the benchmark."""

from typing import NamedTuple

import numpy as np

from schoolmarket.abm.kernels import metro as kernels
from schoolmarket.abm.metric import Metric, ratio
from schoolmarket.abm.metro.economy import Metropolis, Solution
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


class YearResults(NamedTuple):
    metrics: dict[str, float]
    districts: Floats  # [district, DISTRICT_METRICS]
    neighbourhoods: Floats  # [neighbourhood, PLACE_METRICS]
    groups: Floats  # [income and RELIGIONS, GROUP_METRICS]
    gains: Floats  # [income, religion], dollars a household


def sum_up_year(metropolis: Metropolis, now: Solution, benchmark: Solution) -> YearResults:
    m, chosen, kinds = metropolis, now.chosen, now.chosen.sum(axis=(2, 3))
    switches, sums = np.zeros((*kinds.shape, 3, 3)), np.zeros((*kinds.shape, 5))
    if now is not benchmark:
        switches, sums = kernels.follow(m.people, benchmark.offer, now.offer, m.moving)
    by_school, poor = chosen.sum(axis=2), m.people.incomes <= m.poor_income
    places, districts = place_tables(m, now)
    flows, total, for_poor = (
        switches.sum(axis=(0, 1)),
        sums.sum(axis=(0, 1)),
        ratio(sums[poor].sum(axis=(0, 1)), kinds[poor].sum()),
    )
    shares, catholics = by_school.sum(axis=(0, 1)), by_school[:, m.is_catholic].sum(axis=(0, 1))
    best = by_school.sum(axis=0)[:, 1] @ (m.tastes > 1) + by_school.sum(axis=0)[:, ::2].sum(
        axis=1
    ) @ (m.tastes <= 1)
    houses, offer = m.people.houses, now.offer
    housing = m.by_district(houses * m.quality) / m.by_district(houses)
    ratios = districts[housing.argmax()] / np.maximum(districts[housing.argmin()], 1e-300)
    found = {
        **dict(zip(_SECTORS, _sectors(shares), strict=True)),
        "catholic_of_private": ratio(shares[1], shares[1:].sum()),
        "central_of_private": ratio(
            chosen[:, :, m.district == m.central, 1:].sum(), shares[1:].sum()
        ),
        "public_to_private": flows[0, 1:].sum(),
        "private_to_public": flows[1:, 0].sum(),
        "catholic_to_other": flows[1, 2],
        "share_best_match": best,
        **{
            f"catholics_in_{name}": ratio(catholics, shares)[n]
            for n, name in enumerate(("public", "catholic", "other"))
        },
        "share_moved": total[kernels.MOVED],
        "income_ratio": ratios[4],
        "price_ratio": ratios[3],
        "house_price": houses @ offer.price,
        "income_tax": offer.income_tax,
        "property_tax": houses @ offer.tax,
        "tax_burden": offer.income_tax * m.people.incomes.mean()
        + houses @ (offer.tax * offer.price),
        "extra_aid": now.extra_aid,
        **_schools(m, now),
        "share_better_school": total[kernels.BETTER],
        "share_better_school_poor": for_poor[kernels.BETTER],
        "share_winners": total[kernels.WINS],
        "share_winners_poor": for_poor[kernels.WINS],
        "welfare_per_student": total[kernels.GAIN],
        "winners_wealth": ratio(total[kernels.WINNERS_WEALTH], total[kernels.WINS]),
        "winners_taste": ratio(sums[..., kernels.WINS].sum(axis=0) @ m.tastes, total[kernels.WINS]),
    }
    members = np.array([m.is_catholic, ~m.is_catholic], float)
    columns = np.dstack([*_sectors(by_school), sums[..., : kernels.WINNERS_WEALTH]])
    groups = ratio(members @ columns, (kinds @ members.T)[..., None]).reshape(
        -1, len(GROUP_METRICS)
    )
    metrics = {name: float(found[name]) for name in METRICS}
    return YearResults(metrics, districts, places, groups, ratio(sums[..., kernels.GAIN], kinds))


def _sectors(by_school: Floats) -> tuple[Floats, Floats, Floats]:
    return by_school[..., 0], by_school[..., 1] + by_school[..., 2], by_school[..., 1]


def place_tables(m: Metropolis, now: Solution) -> tuple[Floats, Floats]:
    """Those of `YearResults`, by neighbourhood and by district."""
    living, houses = now.chosen.sum(axis=1), m.people.houses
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
    count, tuition = students.sum(axis=0), now.totals.tuition.reshape(-1, 3)
    spending = np.column_stack(
        [count[:, 0] * now.spending[m.district], tuition[:, 1] * now.offer.match, tuition[:, 2]]
    )
    sums = {
        "quality": now.totals.quality.sum(axis=0).reshape(-1, 3),
        "spending": spending,
        "peers": np.tensordot(m.people.incomes, students, 1),
    }
    public, central = np.arange(3) == 0, (m.district == m.central)[:, None]
    masks = dict(zip(_WHERE, (public, public & central, public & ~central, ~public), strict=True))
    return {"school_quality": sums["quality"].sum(), "spending_per_student": spending.sum()} | {
        f"{what}_{where}": ratio((values * mask).sum(), (count * mask).sum())
        for what, values in sums.items()
        for where, mask in masks.items()
    }
