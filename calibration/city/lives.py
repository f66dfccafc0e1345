"""Schools' lives in a calibrated city, and an account of what was learnt and what was assumed."""

from schoolmarket.abm.city.lives import Lives
from schoolmarket.calibration.city import plans, record
from schoolmarket.calibration.city.closing_fit import FEWEST_CHARTERS, ClosingFit
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.spans import planned_spans
from schoolmarket.calibration.counting import having
from schoolmarket.calibration.tables.table import listed


def lives_of(observed: Observed, parameters: CityParameters) -> Lives:
    return Lives(
        plans=plans.plans_of(record.record_of(observed)) if parameters.has_growth else {},
        exit_follows_children=parameters.has_scaled_exit,
    )


def fitted_lives(
    observed: Observed, parameters: CityParameters, closing: ClosingFit
) -> dict[str, float]:
    """Return the figures that a run reports as fitted."""
    found = {}
    if parameters.follows_record:
        found["openings_per_year"] = record.record_of(observed).openings_per_year
        found["closing_shift"] = closing.shift
        if closing.rate is not None:
            found["closing_rate"] = closing.rate
    if parameters.has_growth:
        found["entrants_on_record"] = len(record.record_of(observed).entrants)
        found["schools_growing"] = len(planned_spans(observed))
    return found


def notes_on_lives(
    observed: Observed, parameters: CityParameters, closing: ClosingFit
) -> tuple[str, ...]:
    """Return a sentence for each thing that was learnt from a record, or assumed without one."""
    own = record.record_of(observed)
    notes = []
    if parameters.follows_record and parameters.applications_per_year is None:
        notes.append(_on_openings(own, observed.year))
    if parameters.follows_record and parameters.charters_close and own.charters:
        notes.append(_on_closings(own, closing))
    if parameters.has_growth:
        notes += _on_growth(observed, own, parameters)
    if parameters.has_scaled_exit and parameters.exit_threshold:
        notes.append(
            "No district acts unless a policy says so: a public school closes only below "
            f"{parameters.exit_threshold:.0%} of its lowest enrolment, scaled to the number of "
            "children."
        )
    return tuple(notes)


def _on_openings(own: record.Record, year: int) -> str:
    if not own.charters:
        return f"The city has no charters in {year}: assumed that nobody applies to open one."
    default = f"{record.OPENINGS_A_CHARTER:.0%} of the {own.charters} that are open"
    if own.years:
        source = (
            f"Charter openings on record from {year - own.years + 1} to {year}: {own.openings}. "
            f"Weighed with a default of {default}, that gives"
        )
    else:
        source = f"The data do not show when charters opened: assumed {default}, which is"
    return f"{source} {own.openings_per_year:.1f} a year. The rate of approval is assumed."


def _on_closings(own: record.Record, closing: ClosingFit) -> str:
    if closing.rate is None:
        return f"Fewer than {FEWEST_CHARTERS} charters are reviewed: assumed the paper's closings."
    default = f"{own.default_closing_rate:.1%}"
    if own.charter_years:
        note = (
            f"Charter closings on record in {own.charter_years} charter-years: {own.closings}. "
            f"Weighed with a default of {default}, that gives {own.closing_rate:.1%} a year."
        )
    else:
        note = f"The data cannot show charters closing: assumed {default} a year."
    if abs(closing.rate - own.closing_rate) > 1e-4:
        note += f" The nearest that the closing rule comes is {closing.rate:.1%}."
    return note


def _on_growth(observed: Observed, own: record.Record, parameters: CityParameters) -> list[str]:
    notes = []
    schools = observed.schools
    given = set(schools["school_id"][schools["planned_span"] != ""])
    if guessed := [name for name in planned_spans(observed) if name not in given]:
        notes.append(
            f"{having(len(guessed), 'young charter')} no planned grades (planned_span): assumed "
            f"growth to the usual end of a span ({listed(guessed)})."
        )
    if parameters.applications_per_year != 0 and (own.charters or parameters.applications_per_year):
        source = "defaults, as the city has no recent opening on record"
        if own.entrants:
            source = (
                f"{len(own.entrants)} of the city's own, and from defaults that count for "
                f"{plans.DEFAULT_ENTRANTS:g} a span"
            )
        notes.append(f"Entrants' first grades and seats are drawn from {source}.")
    return notes
