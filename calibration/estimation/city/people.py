"""A panel's children. One mix serves all grades and years, as sampling noise is not people."""

import numpy as np

from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.geography import points
from schoolmarket.agents.vocabulary import TRAITS, Floats, group_shares
from schoolmarket.calibration.city.population import SCHOLARSHIP_MARGIN
from schoolmarket.calibration.city.shares import MIX
from schoolmarket.calibration.estimation.city.panel import Panel


def populations_of(panel: Panel) -> dict[tuple[int, str], Population]:
    """By year and market: the zones' children, raked to the mix of all who are enrolled."""
    found, schools = {}, panel.schools
    for market, zones in panel.last.zones.groupby("market"):
        here = (schools["market"] == market).to_numpy()
        students, rows = panel.students[here], schools[here]
        mix = np.average(rows[MIX].to_numpy(), axis=0, weights=students.sum(axis=1))
        living = _raked(group_shares(zones[MIX].to_numpy()).T, zones["children"].to_numpy(), mix)
        private = (rows["group"] == "private").to_numpy()
        scholarships = scholarship_shares(
            students, rows[MIX].to_numpy(), private, panel.last.outside
        )
        for year in rows["year"].unique().tolist():
            sizes = students[rows["year"] == year].sum(axis=0) / (1 - panel.last.outside)
            found[year, str(market)] = Population(
                name=str(market),
                zones=zones.index.to_numpy(),
                points=points(zones["lat"], zones["lon"]),
                children=sizes[:, None, None] * living,
                median_income=zones["median_income"].to_numpy(),
                share_poor=1 - zones["nonpoor"].to_numpy(),
                scholarships=scholarships,
            )
    return found


def scholarship_shares(
    students: Floats, mixes: Floats, private: np.ndarray, outside: Floats
) -> Floats:
    """The model's rule, over all years: each type's highest private share, and a margin."""
    shares_by_group = group_shares(mixes)
    children = students.T @ shares_by_group / (1 - outside[:, None])
    shares = students[private].T @ shares_by_group[private] / np.maximum(children, 1e-300)
    scholarships: Floats = np.minimum(shares.max(axis=0) + SCHOLARSHIP_MARGIN, 1.0)
    return scholarships


def _raked(shares_by_group: Floats, children: Floats, mix: Floats) -> Floats:
    """Shares [group, zone] that keep the zones' sizes, and average `mix`."""
    living = shares_by_group.copy()
    for _ in range(1000):
        living *= children / children.sum() / np.maximum(living.sum(axis=0), 1e-300)
        now = living.sum(axis=1) @ TRAITS
        if np.abs(now - mix).max() < 1e-10:
            break
        living *= (group_shares(mix) / group_shares(now))[:, None]
    return living
