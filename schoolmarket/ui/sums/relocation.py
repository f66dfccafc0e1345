"""Why a charter moved to another neighbourhood, or stayed."""

from typing import NamedTuple

from schoolmarket.abm.city.events import Event
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.schools import CharterSchool
from schoolmarket.agents.vocabulary import area_label
from schoolmarket.ui.sums.own_rules import OWN_RULE, overrides
from schoolmarket.ui.sums.writing import against_draw, in_words
from schoolmarket.ui.views import Sum


class Relocation(NamedTuple):
    """One charter's chance to move in one year."""

    year: int
    move: Event | None
    chance: float | None  # that a site comes free anywhere; None under a user's rule
    draw: float

    @classmethod
    def of(
        cls, model: CitySimulation, school: CharterSchool, move: Event | None, *, is_built_in: bool
    ) -> "Relocation":
        chance = None
        if is_built_in and not overrides(school, CharterSchool, "choose_site"):
            origin = move.from_area if move and move.from_area else school.area
            chance = float(model.city.destinations[origin].chances.sum())
        return cls(model.year, move, chance, model.draw("relocation", school.school_id))

    def explained(self) -> Sum:
        """Return the chance of a free site against the draw."""
        heading = f"Why it {'moved' if self.move else 'did not move'} in {self.year}"
        way = ""
        if self.move:
            way = f"from {area_label(self.move.from_area or '')} to {area_label(self.move.area)}"
        if self.chance is None or (self.move and self.draw >= self.chance):
            return in_words(heading, f"{OWN_RULE} {f'moved it {way}' if way else 'kept it here'}.")
        if self.move:
            verdict = f"Above zero, so it moved {way}. The same draw picked the site."
        elif self.draw < self.chance:
            verdict = "Above zero, but a policy holds it here, or the site was in another market."
        else:
            verdict = "Below zero, so no site came free."
        note = "A charter takes a site when one comes free, and nearer ones are likelier."
        chances = {"The chance that a site comes free": self.chance}
        return against_draw(heading, note, chances, self.draw, verdict)
