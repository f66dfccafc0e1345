"""What is kept of a model as it plays beside its baseline, which the model would soon forget."""

from collections.abc import Sequence

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.people.followed import last_choice
from schoolmarket.abm.city.people.sample import Following, Sample
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.state import SchoolState
from schoolmarket.replay.baseline import Arm, Falls, Moment, profiles_in
from schoolmarket.replay.closures import Closure, Size, closures_of


class Recording:
    """Call `note` after each stage or year of the model.

    Attributes:
        model: The scenario's.
        baseline: The moment at which its baseline stands, if it has one.
        following: The sample's careers in the scenario.
        profiles: The last seen of each of the scenario's schools, closed ones too.
        sizes: By fall, the scenario's schools as families chose them.
        closures: The latest closing of each of the scenario's schools that has closed.
    """

    def __init__(
        self, model: CitySimulation, baseline: Moment | None, listed: Sequence[Profile]
    ) -> None:
        self.model = model
        self.sample = Sample.of(model.city)
        self.following = Following(self.sample, model)
        self.profiles = {school.school_id: school for school in listed}
        self.sizes: dict[int, dict[str, Size]] = {}
        self.closures: dict[str, Closure] = {}
        self._chosen: dict[str, SchoolState] = {}  # the schools of the latest fall in `sizes`
        self.note(baseline)

    def note(self, baseline: Moment | None) -> None:
        """Take down whatever is new, and where the baseline stands."""
        self.baseline = baseline
        self.profiles.update(profiles_in(self.model))
        self.following.note_choices()
        self._note_sizes(self.model)

    @property
    def arms(self) -> list[Arm]:
        """The scenario's model, and then its baseline if it has one."""
        return [self.model, self.baseline] if self.baseline else [self.model]

    @property
    def careers(self) -> list[Falls]:
        """Where the sample has been in each arm."""
        own = self.following.falls
        return [own, self.baseline.sample] if self.baseline else [own]

    def profile_of(self, school_id: str) -> Profile:
        """Return a school of either arm."""
        if self.baseline and school_id not in self.profiles:
            return self.baseline.profiles[school_id]
        return self.profiles[school_id]

    def _note_sizes(self, model: CitySimulation) -> None:
        fall = last_choice(model)
        if fall in self.sizes:
            return
        rosters = model.solver.rosters
        chosen = {school.school_id: school for roster in rosters for school in roster}
        self.sizes[fall] = {name: Size.of(school) for name, school in chosen.items()}
        if closed := [school for name, school in self._chosen.items() if name not in chosen]:
            closures = closures_of(model, closed, self.sizes[fall - 1])
            self.closures.update((closure["id"], closure) for closure in closures)
        self._chosen = chosen
