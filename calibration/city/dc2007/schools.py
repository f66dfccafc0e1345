"""The schools of dc2007. Table numbers are those of Ferreyra and Kosenok (2016)."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from schoolmarket.abm.city.geography import points
from schoolmarket.abm.kernels.travel import miles_between
from schoolmarket.agents.vocabulary import FOCUSES
from schoolmarket.calibration.city.dc2007.scores import draw_scores, levels_of, ward_3_shares
from schoolmarket.calibration.city.dc2007.zones import MIX, WARDS
from schoolmarket.calibration.city.observed import TUITION
from schoolmarket.calibration.city.totals import to_mix
from schoolmarket.calibration.rounding import apportion

Random = np.random.RandomState

_SCHOOLS = {"public": 136, "charter": 59, "private": 68}
_STUDENTS = {  # 57%, 21.5% and 21.5% of 76,000; the private part is split as in Table 3
    "public": 43_320,
    "charter": 16_340,
    "catholic": 7_459,
    "other_religious": 4_106,
    "nonsectarian": 4_775,
}
_PRIVATE = {"catholic": 29, "other_religious": 17, "nonsectarian": 22}
_SPANS = np.array([(0, 5), (0, 8), (6, 8), (6, 12), (9, 12), (0, 12)])
_SPAN_SHARES = {  # Table 4
    "public": (68.57, 4.29, 14.43, 0, 12.71, 0),
    "charter": (42.11, 21.05, 11.84, 6.14, 14.91, 3.95),
    "private": (17.30, 51.91, 0.59, 5.87, 7.33, 17.01),
}
_SPAN_SIZES = {
    "public": (277, 400, 393, 0, 639, 0),
    "charter": (192, 315, 334, 352, 413, 545),
    "private": (116, 171, 39, 226, 626, 459),
}
_FOCUS_SHARES = {  # Table 6
    "public": (83.00, 1.43, 4.29, 1.43, 9.86),
    "charter": (47.37, 9.65, 7.02, 7.89, 28.07),
    "private": (91.79, 1.47, 1.76, 0, 4.99),
}
_MIXES = {  # white, Hispanic and poor: Table 2, and for each kind of private school Table 3
    "catholic": (0.405, 0.080, 0.362),
    "other_religious": (0.664, 0.027, 0.170),
    "nonsectarian": (0.700, 0.045, 0.127),
    "private": (0.5612, 0.0572, 0.2374),
    "public": (0.0761, 0.1049, 0.6468),
    "charter": (0.0280, 0.0751, 0.7047),
}
# Factors on the log-odds of the shares. Those for race are fitted to footnote 35: the mean white
# child's school is 69% white, and the mean Hispanic child's 37% Hispanic. Those for poverty are
# fitted to the gap between Table 2's 10th and 90th percentiles.
_RACE_STRETCH = (2.39, 2.7)
_POVERTY_STRETCH = {"public": 1.87, "charter": 1.55, "private": 2.89}
# Section 3.3: 35 of 45 schools have one campus, and so the others have 28 of the 63.
_MULTI_CAMPUS = 28 / 63
# Table 1, with the 23 survivors from before 2003 spread over the years from 1998.
_OPENED = dict(zip(range(1998, 2008), (5, 5, 5, 4, 4, 3, 10, 8, 9, 6), strict=True))
_FIRST_SAMPLE_YEAR = 2003
# The luck in which charters are those survivors, in log-odds of proficiency. It is fitted to
# Table 14's 3.18 closings.
_SURVIVAL_LUCK = 2.0
_SHRUNK, _SHRUNK_SHARE = 49, 0.14


def draw_schools(random: Random, zones: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of schools and of enrolment."""
    schools = pd.concat([_placed(random, zones, group) for group in _SCHOOLS], ignore_index=True)
    _size(schools)
    _mix(random, schools, zones)
    _join_networks(random, schools)
    draw_scores(random, schools)
    _date(random, schools)
    schools["tuition"] = schools["sector"].map(TUITION)
    number = (schools.groupby("sector").cumcount() + 1).astype(str)
    schools["name"] = schools["sector"].str.replace("_", " ").str.capitalize() + " school " + number
    letters = dict(zip(_STUDENTS, ("P", "C", "K", "R", "N"), strict=True))
    schools["school_id"] = schools["sector"].map(letters) + number.str.zfill(3)
    years = {2003: _public_in_2003(random, schools), 2007: schools["students"]}
    return schools, pd.concat(_by_grade(schools, *year) for year in years.items())


def _placed(random: Random, zones: pd.DataFrame, group: str) -> pd.DataFrame:
    count = _SCHOOLS[group]
    homes = []
    for ward, schools_here in zip(WARDS.index, apportion(WARDS[group], count), strict=True):
        children = zones["children"][zones["ward"] == ward]
        homes += [*random.choice(children.index, schools_here, False, children / children.sum())]
    schools = zones.iloc[homes][["lat", "lon", "area", "ward"]].reset_index(drop=True)
    schools[["lat", "lon"]] = (schools[["lat", "lon"]] + random.normal(0, 0.002, (count, 2))).round(
        5
    )

    # The schools are in ward order, so even spacing spreads each span across the wards.
    counts = apportion(_SPAN_SHARES[group], count)
    spacing = np.concatenate([(np.arange(n) + random.uniform()) / max(n, 1) for n in counts])
    span = np.repeat(range(len(counts)), counts)[spacing.argsort()]
    schools[["low", "high"]] = _SPANS[span]
    schools["students"] = np.take(_SPAN_SIZES[group], span) * random.lognormal(0, 0.35, count)
    focuses = np.repeat(FOCUSES, apportion(_FOCUS_SHARES[group], count))
    schools["focus"] = random.permutation(focuses)
    schools["group"] = schools["sector"] = group
    if group == "private":
        # Assumed: the dearer schools lean to the whiter wards.
        lean = WARDS["share_white"][schools["ward"]].to_numpy() + random.normal(0, 50, count)
        sectors = np.repeat(list(_PRIVATE), list(_PRIVATE.values()))
        schools["sector"] = sectors[lean.argsort().argsort()]
    return schools


def _size(schools: pd.DataFrame) -> None:
    public = schools[schools["sector"] == "public"]
    wanted = WARDS["children"] * (1 - 0.7 * WARDS["share_white"] / 100)
    scale = wanted / public.groupby("ward")["students"].sum()
    schools.loc[public.index, "students"] *= public["ward"].map(scale)
    _size_ward_3(schools)
    for sector, total in _STUDENTS.items():
        here = schools["sector"] == sector
        schools.loc[here, "students"] = apportion(schools["students"][here], total)


def _size_ward_3(schools: pd.DataFrame) -> None:
    """Give its public schools the share of each level that Table 5 implies."""
    public = schools[schools["sector"] == "public"]
    for level, share in enumerate(ward_3_shares()):
        sizes = public["students"][levels_of(public) == level]
        inside = public["ward"][sizes.index] == 3
        for part, wanted in ((sizes[inside], share), (sizes[~inside], 1 - share)):
            schools.loc[part.index, "students"] = part * wanted * sizes.sum() / part.sum()


def _mix(random: Random, schools: pd.DataFrame, zones: pd.DataFrame) -> None:
    miles = miles_between(
        points(schools["lat"], schools["lon"]), points(zones["lat"], zones["lon"])
    )
    near = np.exp(-2 * miles) * zones["children"].to_numpy()
    around = near @ zones[MIX].to_numpy() / near.sum(axis=1, keepdims=True)
    log_odds = logit(around) + random.normal(0, (0.8, 0.6, 0.3), around.shape)
    log_odds[:, :2] *= _RACE_STRETCH
    log_odds[:, 2] *= schools["group"].map(_POVERTY_STRETCH)
    mix = expit(log_odds)
    for name, target in _MIXES.items():
        here = ((schools["sector"] == name) | (schools["group"] == name)).to_numpy()
        mix[here] = to_mix(mix[here], schools["students"].to_numpy()[here], target)
    schools[MIX] = mix.round(4)
    schools["share_black"] = (1 - schools["share_white"] - schools["share_hispanic"]).round(4)


def _join_networks(random: Random, schools: pd.DataFrame) -> None:
    """The paper does not say which charters have several campuses, so they are drawn."""
    charters = schools.index[schools["sector"] == "charter"]
    chosen = random.choice(charters, round(_MULTI_CAMPUS * len(charters)), replace=False)
    schools["multi_campus"] = schools.index.isin(chosen).astype(float)


def _date(random: Random, schools: pd.DataFrame) -> None:
    """The oldest charters lean to high scores, having survived review (footnote 41)."""
    scores = logit(schools["proficiency"][schools["sector"] == "charter"] / 100)
    ranked = (scores + _SURVIVAL_LUCK * random.normal(size=len(scores))).sort_values().index[::-1]
    years = np.repeat(list(_OPENED), list(_OPENED.values()))
    is_early = years < _FIRST_SAMPLE_YEAR
    shuffled = [random.permutation(years[part]) for part in (is_early, ~is_early)]
    schools.loc[ranked, "opened"] = np.concatenate(shuffled)


def _public_in_2003(random: Random, schools: pd.DataFrame) -> "pd.Series[float]":
    """The schools that have since lost 40% lean to the small, enough to hold their share."""
    size = schools["students"][schools["sector"] == "public"]
    streams, wanted = random.normal(size=len(size)), _SHRUNK_SHARE * schools["students"].sum()
    choices = [(np.log(size) + w * streams).nsmallest(_SHRUNK).index for w in np.linspace(0, 2, 41)]
    shrunk = min(choices, key=lambda chosen: abs(size[chosen].sum() - wanted))
    loss = np.where(
        size.index.isin(shrunk),
        random.uniform(0.45, 0.6, len(size)),
        random.uniform(-0.1, 0.25, len(size)),
    )
    return (size / (1 - loss)).round()


def _by_grade(schools: pd.DataFrame, year: int, sizes: "pd.Series[float]") -> pd.DataFrame:
    spans = schools.loc[sizes.index, ["school_id", "low", "high"]].itertuples(index=False)
    rows = [
        (name, year, low + step, students)
        for (name, low, high), size in zip(spans, sizes, strict=True)
        for step, students in enumerate(apportion(np.ones(high - low + 1), int(size)))
    ]
    return pd.DataFrame(rows, columns=["school_id", "year", "grade", "students"])
