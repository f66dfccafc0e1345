"""What is kept of a model and its baseline as they play, which the models would soon forget."""

from collections.abc import Sequence

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.people.followed import last_choice
from schoolmarket.abm.city.people.sample import Following, Sample
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.state import SchoolState
from schoolmarket.replay.closures import Closure, Size, closures_of


class Recording:
    """Call `note` after each stage or year of the models.

    Attributes:
        models: The scenario's, and then the baseline's if there is one.
        followings: The sample's careers in each.
        profiles: In each, the last seen of every school, closed ones too.
        sizes: By fall, the scenario's schools as families chose them.
        closures: The latest closing of each of the scenario's schools that has closed.
    """

    def __init__(self, models: Sequence[CitySimulation], listed: Sequence[Profile]) -> None:
        self.models = models
        self.sample = Sample.of(models[0].city)
        self.followings = [Following(self.sample, model) for model in models]
        self.profiles = [{school.school_id: school for school in listed} for _ in models]
        self.sizes: dict[int, dict[str, Size]] = {}
        self.closures: dict[str, Closure] = {}
        self._chosen: dict[str, SchoolState] = {}  # the schools of the latest fall in `sizes`
        self.note()

    def note(self) -> None:
        """Take down whatever is new."""
        for model, profiles in zip(self.models, self.profiles, strict=True):
            state = model.state
            # A school that came and went within one stop is found among these too.
            schools = (
                *state.shut_before_choice,
                *state.shut_since_choice,
                *_roster(model),
                *state.schools.values(),
            )
            profiles.update((school.school_id, school.profile) for school in schools)
        for following in self.followings:
            following.note_choices()
        self._note_sizes(self.models[0])

    def profile_of(self, school_id: str) -> Profile:
        """Return a school of either model."""
        return next(each[school_id] for each in self.profiles if school_id in each)

    def _note_sizes(self, model: CitySimulation) -> None:
        fall = last_choice(model)
        if fall in self.sizes:
            return
        chosen = {school.school_id: school for school in _roster(model)}
        self.sizes[fall] = {name: Size.of(school) for name, school in chosen.items()}
        if closed := [school for name, school in self._chosen.items() if name not in chosen]:
            closures = closures_of(model, closed, self.sizes[fall - 1])
            self.closures.update((closure["id"], closure) for closure in closures)
        self._chosen = chosen


def _roster(model: CitySimulation) -> list[SchoolState]:
    return [school for roster in model.solver.rosters for school in roster]
