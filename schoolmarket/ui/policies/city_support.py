"""The policies, fields and parameters that would have nothing to act on in a city."""

import math

from schoolmarket.agents.vocabulary import Sector
from schoolmarket.ui.session import Session


def unsupported(session: Session) -> dict[str, str]:
    """Return what the city lacks, by the name of each policy, field or parameter that needs it."""
    city = session.study.calibrated
    schools = session.profiles.values()
    sectors = {school.sector for school in schools}
    has_applicants = bool(city.entry_chances.any())
    has_private = any(sector.is_private for sector in sectors)
    needs = {
        "applicants for charters": (
            has_applicants,
            ("application_rate", "approve_all", "approve_only", "charter_cap", "approval_rate"),
        ),
        "charters": (
            has_applicants or Sector.CHARTER in sectors,
            ("charter_funding", "no_charters", "state_refund", "move_rate"),
        ),
        "private schools": (has_private, ("voucher", "private_capacity")),
        "public schools": (Sector.PUBLIC in sectors, ("public_funding", "rezone")),
        "earlier enrolment": (bool(earlier_years(session)), ("close_shrinking_public",)),
        "figures for spending": (
            "spending" not in session.lacks,
            ("state_refund", "spending_share"),
        ),
        "figures for poverty": ("poverty" not in session.lacks, ("poor_only",)),
        "figures for race or poverty": (
            not {"race", "poverty"} <= session.lacks,
            ("peer_response",),
        ),
        "regions": (len(city.regions) > 1, ("regions",)),
        "capacities": (any(not math.isnan(each.capacity) for each in schools), ("binding",)),
    }
    return {name: need for need, (is_met, names) in needs.items() if not is_met for name in names}


def earlier_years(session: Session) -> list[int]:
    """Return the years before the base year for which public enrolment is known."""
    city = session.study.calibrated
    public = (school for school in city.schools if school.sector is Sector.PUBLIC)
    return sorted({year for each in public for year in each.observed if year < city.base_year})
