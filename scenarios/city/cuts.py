"""The check that no policy takes more from a school than it spends."""

from collections.abc import Sequence

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Rules
from schoolmarket.agents.vocabulary import Sector
from schoolmarket.errors import InputError


def check_cuts(
    city: CalibratedCity, schools: Sequence[Profile], yearly: Sequence[Rules], scenario: str
) -> None:
    """Raise if the cuts of any one year, added up, leave a public school less than nothing."""
    public = [school.school_id for school in schools if school.sector is Sector.PUBLIC]
    grants = (rules.grant_for(name) for rules in yearly if rules.grants for name in public)
    cut = -min(grants, default=0.0)
    if cut > city.public_cost:
        raise InputError(
            f"A cut of ${cut:,.0f} a student is more than the ${city.public_cost:,.0f} that "
            "public schools spend on one.",
            "Make the cut smaller, or give the city's spending as reimbursement in city.toml.",
            scenario,
        )
