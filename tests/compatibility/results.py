"""The city model's results under each policy. Run as a module, it appends new cases to the pins.

It uses only what the first release offered, so that release can check the same file.
"""

import json
import zlib
from pathlib import Path

import numpy as np

import schoolmarket as sm
from schoolmarket import policies as p
from schoolmarket.calibration.city.parameters import CityParameters
from tests.support import SHARED

PINNED = Path(__file__).with_name("results.jsonl")
CITIES = ("dc2007", "dc2013", "borough2005")
RESOLUTIONS = ("groups", "individual")
YEARS = 2


def _largest(schools, sector):
    found = [school for school in schools if sector(school.sector)]
    return sorted(found, key=lambda school: (-round(school.students, 3), school.school_id))


def _variants(model):
    """For each case, its policies and its other settings."""
    schools = model.schools.values()
    public = _largest(schools, lambda sector: sector == "public")
    private = _largest(schools, lambda sector: sector.is_private)[0]
    closed, receiver = [s.school_id for s in public if str(s.profile.span) == "K-5"][:2]
    first = model.year + 1
    site = {"lat": private.profile.lat, "lon": private.profile.lon}
    applied = [applicant.school_id for applicant in model.applicants]
    changes = [
        p.ChangeSchool(school_id=closed, quality=1, span="K-8", focus="arts", **site),
        p.ChangeSchool(school_id=private.school_id, tuition=3000, until_year=first),
    ]
    openings = [
        p.OpenSchool(sector="public", span="K-5", students=300, **site),
        p.OpenSchool(sector="catholic", span="9-12", quality=1, until_year=first, **site),
    ]
    caps = [p.CharterCap(per_year=2), p.CharterCap(spending_share=0.3)]
    merger = p.CloseSchool(school_id=closed, into=receiver)
    scarce = {"seats": "binding", "growth": 0.03}
    return {
        "baseline": ([], {}),
        "no_charters": ([p.NoCharters()], {}),
        "approve_all": ([p.ApproveAll(), p.ApplicationRate(factor=1.5)], {}),
        "approve_only": ([p.ApproveOnly(school_id=applied[:2])], {}),
        "charter_cap": (caps, {}),
        "charter_funding": ([p.CharterFunding(factor=1.3, spans="K-8"), p.StateRefund()], {}),
        "own_rules": ([p.ApprovalRule(rule=_first_two), p.ClosingRule(rule=_small)], {}),
        "voucher": ([p.Voucher(amount=4000), p.Voucher(amount=3000, poor_only=True)], {}),
        "close_school": ([p.CloseSchool(school_id=closed, until_year=first)], {}),
        "merger_with_seats": ([merger, p.PublicFunding(per_student=300)], scarce),
        "open_school": (openings, {}),
        "change_school": (changes, {}),
        "public_funding": ([p.PublicFunding(drawn=True)], {"spending_feedback": True}),
    }


def _first_two(applicants):
    return applicants[:2]


def _small(school):
    return "small" if school.expected_students < 100 else None


# Only dc2007 has an earlier year, and the paper's own recipe is Washington's.
_ONLY_DC2007 = {
    "close_shrinking_public": ([p.CloseShrinkingPublic()], {}),
    "before_entry": ([], {"start": "before_entry"}),
    "published": ([], {"calibration": "published"}),
    "exact_forecast": ([], {"forecast": "exact"}),
}


def _settings(city):
    """The first release had no `dynamics`, and played what is now the static model."""
    has_dynamics = "dynamics" in CityParameters.model_fields
    return _city_settings(city) | ({"dynamics": "static"} if has_dynamics else {})


def _city_settings(city):
    if city == "borough2005":
        return {"city": city, "demand": "new_york", "private_exit": "game"}
    return {"city": SHARED / city if city == "dc2013" else city}


def _checksum(values):
    """One number that moves if any of the values does, or their order."""
    values = np.nan_to_num(np.ravel(values))
    return float(np.abs(values) @ (1 + np.arange(len(values)) % 7))


def _measure(model):
    moves = []
    for _ in range(YEARS):
        model.step()
        moves += [move.students * (1 + abs(move.extra_miles)) for move in model.transfers()]
    results = model.history[-1]
    schools = model.schools.values()
    events = [(e.year, e.event, e.school_id, e.area, e.reason) for e in model.events]
    member = model.households.members[100]
    options = member.options() if hasattr(member, "child_id") else member.options(3, 1)
    parts = [(o.probability, o.distance, o.peers, o.quality, o.tuition) for o in options[:10]]
    return results.metrics | {
        "groups": _checksum(results.groups),
        "areas": _checksum(results.areas[:, :7]),  # the release's columns
        "districts": _checksum(results.districts),
        "school_sizes": _checksum([school.students for school in schools]),
        "school_scores": _checksum([school.proficiency for school in schools]),
        "forecasts": _checksum([applicant.expected_students for applicant in model.applicants]),
        "transfers": _checksum(moves),
        "options": _checksum(parts),
        "events": zlib.crc32(repr(events).encode()) % 100_000,
    }


def results(city, households):
    """Yields each case's name, and what it measures after two years."""
    settings = _settings(city)
    variants = _variants(sm.build(**settings)) | (_ONLY_DC2007 if city == "dc2007" else {})
    for name, (policies, own) in variants.items():
        model = sm.build(sm.Scenario(policies=policies), households=households, **settings | own)
        yield f"{city} {households} {name}", _measure(model)


def pinned():
    """The first line names the columns of the others."""
    columns, *rows = map(json.loads, PINNED.read_text().splitlines())
    return {
        case: {name: float(v) for name, v in zip(columns, values, strict=True) if v is not None}
        for case, *values in rows
    }


if __name__ == "__main__":
    found = {case: row for c in CITIES for h in RESOLUTIONS for case, row in results(c, h)}
    if not PINNED.exists():
        PINNED.write_text(json.dumps(list(next(iter(found.values())))) + "\n")
    known = pinned()
    columns = json.loads(PINNED.read_text().splitlines()[0])
    with PINNED.open("a") as file:
        for case in (case for case in found if case not in known):
            values = (found[case].get(name) for name in columns)
            rounded = [None if value is None else float(f"{value:.12g}") for value in values]
            print(json.dumps([case, *rounded], separators=(",", ":")), file=file)
