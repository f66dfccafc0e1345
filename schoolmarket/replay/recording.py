"""What is kept of a model and its baseline as they play, so that any year can be shown again."""

from collections.abc import Sequence

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.people.sample import Following, Sample
from schoolmarket.agents.profile import Profile


class Recording:
    """Call `note` after each stage or year of the models.

    Attributes:
        models: The scenario's, and then the baseline's if there is one.
        followings: The sample's careers in each.
        profiles: In each, the last seen of every school, closed ones too.
    """

    def __init__(self, models: Sequence[CitySimulation], listed: Sequence[Profile]) -> None:
        self.models = models
        self.sample = Sample.of(models[0].city)
        self.followings = [Following(self.sample, model) for model in models]
        self.profiles = [{school.school_id: school for school in listed} for _ in models]
        self.note()

    def note(self) -> None:
        """Take down what the models would soon forget."""
        for model, profiles in zip(self.models, self.profiles, strict=True):
            state = model.state
            # A school that came and went within one stop is found among those that were shut.
            schools = (*state.shut_before_choice, *state.shut_since_choice, *state.schools.values())
            profiles.update((school.school_id, school.profile) for school in schools)
            for solved in model.solver.equilibria.values():
                for profile in solved.model.schools:
                    profiles.setdefault(profile.school_id, profile)
        for following in self.followings:
            following.note_choices()

    def profile_of(self, school_id: str) -> Profile:
        """Return a school of either model."""
        return next(each[school_id] for each in self.profiles if school_id in each)
