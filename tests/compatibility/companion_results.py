"""The other two models' results under each preset. Run as a module, it appends to the pins.

It uses only what the first release offered, so that release can check the same file.
"""

import json
import zlib
from pathlib import Path

import numpy as np

import schoolmarket as sm

PINNED = Path(__file__).with_name("companion_results.jsonl")
DUOPOLY = ("nc-baseline", "nc-lift-cap", "nc-capped", "nc-charter-monopoly", "nc-more-capital")
METRO = (
    "metro-baseline",
    "metro-voucher",
    "metro-nonsectarian",
    "metro-means-tested",
    "metro-no-moving",
    "metro-state-aid",
)


def _checksum(values):
    """One number that moves if any of the values does, or their order."""
    values = np.nan_to_num(np.ravel(values))
    return float(np.abs(values) @ (1 + np.arange(len(values)) % 7))


def _duopoly(preset):
    model = sm.build(preset, seed=1)
    for _ in range(8):
        model.step()
    schools = [*model.public_schools, *model.charters]
    return model.metrics | {
        "efforts": _checksum([school.effort for school in schools]),
        "scores": _checksum([school.score for school in schools]),
        "shares": _checksum([students.charter_share for students in model.students]),
        "events": zlib.crc32(repr(model.events).encode()) % 100_000,
    }


def _metro(preset):
    model = sm.build(preset)
    model.step()
    results = model.history[-1]
    return model.metrics | {
        "districts": _checksum(results.districts),
        "neighbourhoods": _checksum(results.neighbourhoods),
        "groups": _checksum(results.groups),
        "choices": _checksum([group.choices for group in model.households]),
        "gains": _checksum([group.gain for group in model.households]),
        "votes": _checksum([(each.tax, each.spending, each.peers) for each in model.districts]),
        "clubs": _checksum([(each.share, each.quality) for each in model.private_schools]),
        "state": _checksum([model.state.income_tax, model.state.extra_aid]),
    }


def results(preset):
    """Return what a preset measures after eight years, or for a metropolis after one."""
    return _duopoly(preset) if preset in DUOPOLY else _metro(preset)


def pinned():
    """Return the pinned results by preset."""
    return dict(map(json.loads, PINNED.read_text().splitlines()))


if __name__ == "__main__":
    PINNED.touch()
    known = pinned()
    with PINNED.open("a") as file:
        for preset in (name for name in (*DUOPOLY, *METRO) if name not in known):
            rounded = {name: float(f"{value:.12g}") for name, value in results(preset).items()}
            print(json.dumps([preset, rounded], separators=(",", ":")), file=file)
