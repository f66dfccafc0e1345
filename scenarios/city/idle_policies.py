"""Warnings of policies that have nothing to act on, in some replications or in all."""

from collections.abc import Sequence

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.agents.rules import Rules
from schoolmarket.agents.vocabulary import Sector
from schoolmarket.scenarios.policies.base import entrant_named

_REMEDY = "Set the parameter applications_per_year, or add an open_school policy."


def idle_policies(city: CalibratedCity, yearly: Sequence[Rules]) -> list[str]:
    """Return a sentence for each kind of policy that may change nothing."""
    warnings = []
    has_applicants = city.entry_chances.any()
    sectors = {school.sector for school in city.schools}
    sectors |= {opening.sector for rules in yearly for opening in rules.openings}
    if not has_applicants and any(rules.application_rates for rules in yearly):
        warnings.append(f"application_rate changes nothing, since nobody applies. {_REMEDY}")
    has_charters = has_applicants or Sector.CHARTER in sectors
    if not has_charters and any(rules.funding for rules in yearly):
        warnings.append(
            f"charter_funding changes nothing, since no charter is open or applies. {_REMEDY}"
        )
    if any(rules.voucher_terms.budget < sum(v.amount for v in rules.vouchers) for rules in yearly):
        warnings.append("The vouchers' budget is less than one voucher. Give it in whole dollars.")
    named: set[str] = set()
    phased_into: set[str] = set()
    for rules in yearly:
        named |= rules.closed | rules.phasing_out
        named |= {change.school_id for change in rules.changes}
        named |= {receiver for _, receiver in rules.mergers}
        phased_into |= {closed for closed, _ in rules.mergers} & rules.phasing_out
    warnings += [
        f"'{name}' exists only in the replications in which it applies and is approved."
        for name in sorted(named - city.capacities.keys())
        if entrant_named(city, name)
    ]
    if city.dynamics:
        warnings += [
            f"The phase-out of '{name}' displaces no child, so its receivers get no pull."
            for name in sorted(phased_into)
        ]
    return warnings
