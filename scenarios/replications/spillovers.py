"""What can be run of Ridley and Terrier (2018) without their confidential data."""

import math

from schoolmarket.agents.district import refunds
from schoolmarket.calibration.estimation.spillovers.design import Design, panel_for, read_panel
from schoolmarket.calibration.estimation.spillovers.methods import findings_in
from schoolmarket.scenarios.policies.money import SCHEDULES
from schoolmarket.scenarios.replications.verdicts import Replicated, Request, beside

# Section 4, and the districts that have weight for some kind of spending in Table 2.
_EXPANDING = (
    *("Boston", "Chelsea", "Malden", "New Bedford", "Lynn"),
    *("Gill-Montague", "Lawrence", "Winchendon", "Salem"),
)
_DONORS = (
    *("Brockton", "Chicopee", "Erving", "Everett", "Fall River", "Greenfield", "Leominster"),
    *("Medford", "North Adams", "Oxford", "Randolph", "Somerville", "Southbridge", "Springfield"),
    *("Webster", "Winthrop", "Worcester", "Adams-Cheshire", "Athol-Royalston", "Pioneer Valley"),
)
_COLUMNS = {
    "unit": "district",
    "time": "year",
    "outcome": "spending_per_pupil",
    "exposure": "charter_share",
}
_METHODS = ("iv-synth", "iv-did")
_SECONDS = 1  # a method, roughly
_CONFIDENTIAL = (
    "Tables 4 and 5 need confidential student records and lottery lists, and Tables 3 and 6 need "
    "spending by category, so they are not run."
)


def replicate(request: Request) -> Replicated:
    rises = [100_000 * 100, *[0] * 7]  # Table A.1, in cents
    paid = [
        refunds(SCHEDULES["massachusetts"], rises[: year + 1]) / 100 for year in range(len(rises))
    ]
    found = {
        "first_year": paid[0],
        "second_year": paid[1],
        "seventh_year": paid[6],
        "total": sum(paid),
    }
    ours = {("refund", name): (value, math.nan) for name, value in found.items()}
    notes = [_CONFIDENTIAL]
    if request.data is None:
        names = ", ".join(_COLUMNS.values())
        notes.append(
            f"The effects on total spending need --data, a table of Massachusetts with {names}."
        )
    else:
        rows = read_panel(
            request.data, "district", "year", ["spending_per_pupil", "charter_share"]
        )[0]
        known = set(rows.dropna().index.unique("unit"))
        treated, donors = (
            [name for name in names if name in known] for names in (_EXPANDING, _DONORS)
        )
        notes.append(
            f"The table has {len(treated)} of the {len(_EXPANDING)} expanding districts and "
            f"{len(donors)} of the "
            f"{len(_DONORS)} that Table 2 weights for spending. Its measures are not the paper's."
        )
        asked = {"treated": treated, "donors": donors, "start": 2012, "until": 2015, "log": True}
        asked |= _COLUMNS | {"seed": request.seed}
        designs = [Design.parse(asked | {"method": each}, str(request.data)) for each in _METHODS]
        panels = [panel_for(request.data, design) for design in designs]
        results = request.each(findings_in, panels, _SECONDS)
        for method, result in zip(_METHODS, results, strict=True):
            notes += [
                f"{method}: {note}"
                for note in result.notes
                if note.startswith(("Warning", "Left out"))
            ]
            ours |= {
                (method, term): (value, se) for term, value, se, _ in result.estimates.to_numpy()
            }
    table = beside(
        "ridley_terrier", "published", lambda arm, words: ours.get((arm, words[0]), (math.nan,) * 2)
    )
    return Replicated(table, " ".join(notes))
