"""Corrections to the city model that change the numbers of runs stored before them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

Arm = Mapping[str, Any]  # one scenario's part of a run.json


class Correction(NamedTuple):
    name: str  # as run.json records it
    reaches: Callable[[Arm], bool]
    sentence: str
    old_data: str | None = None  # the fingerprint that a built-in city had before it


def _has_new_schools(arm: Arm) -> bool:
    has_applicants = arm["parameters"]["applications_per_year"] != 0 and _plays_on(arm)
    return has_applicants or any(p["kind"] == "open_school" for p in arm["scenario"]["policy"])


def _may_have_wards(arm: Arm) -> bool:
    """A run.json does not say which city is Washington, but for the costs that it assumed."""
    elsewhere = any(note.endswith("Washington's, on average.") for note in arm["defaults"])
    return _has_new_schools(arm) and not elsewhere and arm["scenario"]["city"] != "borough2005"


def _has_test_noise(arm: Arm) -> bool:
    return _plays_on(arm) and "score_noise" not in arm["scenario"]["parameters"]


def _plays_on(arm: Arm) -> bool:
    """Return whether it does more than show the observed year."""
    return bool(arm["scenario"]["years"]) or arm["scenario"]["start"] != "observed"


def _is_dc2007(arm: Arm) -> bool:
    return bool(arm["scenario"]["city"] == "dc2007")


def _may_be_rural(arm: Arm) -> bool:
    """A run.json does not say how far apart the schools are. No built-in city's are far."""
    is_assumed = any(note.endswith("assumed Washington's slope.") for note in arm["defaults"])
    return is_assumed and arm["scenario"]["city"] not in ("dc2007", "borough2005", "town-panel")


def _has_vouchers(arm: Arm) -> bool:
    return any(policy["kind"] == "voucher" for policy in arm["scenario"]["policy"])


def _has_waiting_lists(arm: Arm) -> bool:
    return bool(arm["parameters"]["seats"] == "binding") or _has_vouchers(arm)


CORRECTIONS = (
    Correction(
        "entrant_donors",
        _has_new_schools,
        "An entrant takes its appeal and scores from one school, and its focus counts once.",
    ),
    Correction(
        "entrant_tastes",
        _has_new_schools,
        "The tastes for a new school's sector and focus no longer cancel.",
    ),
    Correction(
        "ward_effects",
        _may_have_wards,
        "In Washington, a new school's appeal depends on its ward.",
    ),
    Correction(
        "score_noise",
        _has_test_noise,
        "Yearly noise in the log-odds of proficiency is 0.30, and was 0.574.",
    ),
    Correction(
        "dc2007_version_2",
        _is_dc2007,
        "dc2007 has multi-campus charters, and sizes, mixes and scores nearer the paper's tables.",
        "fed448e4de318eaec1535eed68e22018d2d851f566cd7c6e189463d90727071a",
    ),
    Correction(
        "rural_slopes",
        _may_be_rural,
        "If the median child's second-nearest school is over 2 miles away, a mile matters less "
        "than in Washington. Denser places are unchanged.",
    ),
    Correction(
        "voucher_windfall",
        _has_vouchers,
        "Only the private seats that a voucher adds are rationed. Families who would attend "
        "anyway keep their place, and gain the voucher.",
    ),
    Correction(
        "waiting_children",
        _has_waiting_lists,
        "A waiting list counts each child once, at its first choice.",
    ),
)


def corrections_since(manifest: Mapping[str, Any], arms: list[Arm]) -> list[Correction]:
    """Return the corrections that a stored run lacks, and that reach any of these arms of it."""
    made = manifest.get("corrections", ())
    cities = [arm for arm in arms if arm["scenario"]["model"] == "city"]
    return [c for c in CORRECTIONS if c.name not in made and any(map(c.reaches, cities))]
