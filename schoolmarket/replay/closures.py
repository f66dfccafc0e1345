"""Where the children of each closed school went, in whole numbers that add up."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypedDict

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.people.attendance import Transfer
from schoolmarket.abm.city.people.transfers import transfers
from schoolmarket.agents.state import SchoolState
from schoolmarket.calibration.rounding import apportion

NO_SCHOOL = "No school in the city"
_NO_SCHOOL_MEANS = (
    f'"{NO_SCHOOL}" is any school that the data do not list, such as a private or suburban one, '
    "or none. This count is the least certain."
)
_SIZES = "A receiver's size also changes with its own graduates and newcomers."
_SLACK = "One that takes in many admits fewer others, and its new mix may put some off."


class Size(NamedTuple):
    """A school in one fall."""

    students: float
    full: float | None  # its utilization, if it has a capacity

    @classmethod
    def of(cls, school: SchoolState) -> "Size":
        """Return its size when families last chose."""
        profile = school.profile
        filled = school.students + profile.other_students
        full = round(filled / profile.capacity, 3) if profile.capacity > 0 else None
        return cls(school.students, full)


class Receiver(TypedDict):
    id: str | None
    name: str
    children: int
    students: str  # last fall's and this fall's
    full: str  # the same for its utilization, if that is known


class Closure(TypedDict):
    id: str
    year: int  # its first fall without students
    displaced: int
    sentence: str
    trips: str
    notes: str  # on how to read the receivers
    receivers: list[Receiver]  # whose children add up to the displaced


def closures_of(
    model: CitySimulation, closed: Sequence[SchoolState], last_fall: Mapping[str, Size]
) -> list[Closure]:
    """Return the moves out of schools that had students last fall, and are shut in this one."""
    moves: dict[str, list[Transfer]] = defaultdict(list)
    for move in transfers(model.solver, model.attendance, closed):
        moves[move.from_school].append(move)
    schools = {each.school_id: each for roster in model.solver.rosters for each in roster}
    found = []
    for name, own in moves.items():
        displaced = round(sum(move.students for move in own))
        counts = apportion([move.students for move in own], displaced) if displaced else ()
        receivers = [
            _receiver(schools.get(move.to_school or ""), int(count), last_fall)
            for move, count in zip(own, counts, strict=False)
            if count
        ]
        receivers.sort(key=lambda each: (each["id"] is None, -each["children"]))
        sentence = _sentence(model, round(last_fall[name].students), displaced)
        found.append(
            Closure(
                id=name,
                year=model.year,
                displaced=displaced,
                sentence=sentence,
                trips=longer_trips(own),
                notes=_notes(model, receivers),
                receivers=receivers,
            )
        )
    return found


def _receiver(school: SchoolState | None, children: int, last_fall: Mapping[str, Size]) -> Receiver:
    if school is None:
        return Receiver(id=None, name=NO_SCHOOL, children=children, students="", full="")
    now = Size.of(school)
    before = last_fall.get(school.school_id, Size(0, 0))
    is_known = now.full is not None and before.full is not None
    return Receiver(
        id=school.school_id,
        name=school.profile.name,
        children=children,
        students=f"{before.students:,.0f} → {now.students:,.0f}",
        full=f"{before.full:.0%} → {now.full:.0%}" if is_known else "",
    )


def longer_trips(moves: Sequence[Transfer]) -> str:
    """Say how much farther a closed school's children travel, if any has found a school."""
    placed = [move for move in moves if move.to_school]
    students = sum(move.students for move in placed)
    if not students:
        return ""
    longer = round(sum(move.students * move.extra_miles for move in placed) / students, 1)
    if not longer:
        return "Those who moved travel as far as before, on average."
    how = "less" if longer < 0 else "farther"
    return f"Those who moved travel {abs(longer):.1f} miles {how}, on average."


def _sentence(model: CitySimulation, students: int, displaced: int) -> str:
    had = f"It had {students:,} students in fall {model.year - 1}"
    if model.city.dynamics is None:
        return f"{had}. These are the second choices of the {displaced:,} who would have chosen it."
    return (
        f"{had}, and {displaced:,} were displaced; the others had finished its top grade or left "
        "the city."
    )


def _notes(model: CitySimulation, receivers: Sequence[Receiver]) -> str:
    dynamics = model.city.dynamics
    notes = [_NO_SCHOOL_MEANS] if any(each["id"] is None for each in receivers) else []
    if dynamics:
        notes += [_SIZES, _SLACK] if dynamics.usual_classes else [_SIZES]
    return " ".join(notes)
