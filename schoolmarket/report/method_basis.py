"""What an estimate, a study of spillovers, a backtest or a replication rests on."""

from schoolmarket.calibration.estimation.catalogue import ESTIMATORS
from schoolmarket.report.basis import ESTIMATED, EVERY_FIGURE, MADE_UP, Line, basis_of
from schoolmarket.report.words import capitalised, counted, joined, named
from schoolmarket.scenarios.replications.catalogue import REPLICATIONS
from schoolmarket.scenarios.store import Store

_ASSUMED = "Assumed"

# For each estimator, what it reads, and what must be true for its estimates to be right.
_ESTIMATORS = {
    "demand": (
        "Schools' sites, enrolment and mixes over the years, and where children live.",
        "Families choose afresh each year, and the instruments are unrelated to a school's "
        "unobserved appeal.",
    ),
    "supply": (
        "Charters' openings, moves and closings, and their budgets if those are given.",
        "Applicants and the regulator foresee the enrolment that the given tastes imply.",
    ),
    "proficiency": (
        "Schools' test scores, mixes and traits.",
        "The instruments move a school's mix, and have no other link with its scores.",
    ),
    "private-exit": (
        "Private schools' enrolment, and which of them close within two years.",
        "A school that leaves the data has closed, as its students no longer covered its costs.",
    ),
    "duopoly": (
        "Each market's entry, school resources, choices and scores over the years.",
        "The data come from the model's equilibrium, with one charter in a market at most.",
    ),
    "vouchers": (
        "Several metropolises' districts, neighbourhoods and schools.",
        "Each metropolis is in the model's equilibrium, and all have the same tastes.",
    ),
}
_ONLY_THROUGH = "The reform moved the outcome only through {exposure}."
_SYNTHETIC = (
    "Without the reform, the treated would have gone on following a weighted mean of the others, "
    "which it did not affect."
)
_PARALLEL = (
    "Without the reform, the treated and the untreated would have moved in step{trends}. Nobody "
    "acted on it before its date."
)


def of_summary(store: Store) -> list[Line]:
    """Return the box of a result that is plain tables."""
    run = store.run
    if run["command"] == "estimate":
        return _of_estimate(store)
    if run["command"] == "spillovers":
        return _of_spillovers(store)
    if run["command"] == "backtest":
        return of_forecasts(store)
    return basis_of([run]) if "inputs" in run else []


def of_forecasts(store: Store) -> list[Line]:
    """Return the box of a forecast or a backtest, which show nothing but enrolment."""
    return basis_of([store.run], (), (*EVERY_FIGURE, "income", "tuition", "prices"))


def _of_estimate(store: Store) -> list[Line]:
    run = store.run
    read, assumed = _ESTIMATORS[run["estimator"]]
    terms = counted(len(store.table("estimates")), "term")
    lines = [
        Line(MADE_UP if run.get("is_made_up") else "From the files", read),
        Line(ESTIMATED, f"{terms}, in the table below."),
    ]
    if given := run.get("parameters"):
        lines.append(Line("Set by you", f"{counted(len(given), 'parameter')}, as in run.json."))
    lender = f"Borrowed from {ESTIMATORS[run['estimator']].citation}"
    borrowed = Line(lender, "The form of the model, and the values of its other terms.")
    return [*lines, borrowed, Line(_ASSUMED, assumed)]


def _of_spillovers(store: Store) -> list[Line]:
    design = store.run["design"]
    method = design.get("method", "synth")
    columns = [design[key] for key in ("outcome", "exposure", "event") if key in design]
    read = f"The {'columns' if columns[1:] else 'column'} {joined(columns)}"
    lines = [Line("From the table", f"{read}, by {design['unit']} and {design['time']}.")]
    if "treated" in design:
        treated = named(design["treated"], "unit")
        lines.append(Line("Set by you", f"A reform of {treated}, from {design['start']}."))
    has_trends = method == "iv-did" and design.get("trends", True)
    trends = ", but for each unit's own steady trend" if has_trends else ""
    assumed = _SYNTHETIC if "synth" in method else _PARALLEL.format(trends=trends)
    if "exposure" in design:
        assumed += f" {_ONLY_THROUGH.format(exposure=design['exposure'])}"
    return [*lines, Line(_ASSUMED, assumed)]


def of_replication(store: Store) -> list[Line]:
    """Return the box of a replication: its sources, and how many figures are real predictions."""
    paper = REPLICATIONS[store.run["study"]].citation
    lines = [
        Line(f"From {paper}", "The method, any published estimates, and the figures to match."),
        Line("The data", store.run["basis"]),
    ]
    meanings = {
        "predicted": "predicted",
        "fitted": "fitted, and so no test",
        "identity": "implied by an input",
        "arithmetic": "mere arithmetic",
    }
    roles = store.table("replication")["role"].value_counts()
    counts = [f"{roles[role]:,} {words}" for role, words in meanings.items() if role in roles]
    return [*lines, Line("Our figures", f"{capitalised('; '.join(counts))}.")]
