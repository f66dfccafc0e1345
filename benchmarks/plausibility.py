"""Ten years of Washington from 2013, against the ranges that its record makes plausible."""

import schoolmarket as sm
from tests.support import SHARED, series


def row(figure, found, low, high):
    missed = "" if low < found < high else " (missed)"
    return {"Figure": figure, "Ours": f"{found:,.2f}", "Target": f"{low:,} to {high:,}{missed}"}


def rows():
    if not (SHARED / "dc2013").is_dir():
        return
    options = {"city": SHARED / "dc2013", "years": 10, "record": "schools"}
    result = sm.run(replications=10, **options)
    yield row("Cohorts: largest school", result.records["schools"]["students"].max(), 0, 3000)

    result = sm.run(replications=20, parameters={"dynamics": "static"}, **options)
    schools = result.records["schools"]
    entrants = schools[schools["school_id"].str.startswith("new-")]
    yield row("Static: largest school", schools["students"].max(), 0, 3000)
    yield row("Static: median entrant", entrants["students"].median(), 150, 300)
    yield row("Static: openings a year", series(result, "charter_openings")[1:].mean(), 6, 11)
    yield row("Static: closings a year", series(result, "charter_closings").mean(), 3, 8)
