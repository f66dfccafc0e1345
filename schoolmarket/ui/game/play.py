"""The regulator's game: whose decisions hold in which years, and when it ends."""

from collections.abc import Callable, Collection, Sequence

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.rules import Rules
from schoolmarket.scenarios.city.study import CityStudy, free_arrays
from schoolmarket.scenarios.policies.regulation import ApproveOnly
from schoolmarket.ui.game.tally import YearTally, tally_year
from schoolmarket.ui.link import ROUNDS

DECISION_STAGE = "approve"  # before which the game waits for the player
_YEARS_TO_GROW = 5  # that the last schools approved are given, where children stay put

# From a model that waits for decisions, to the places of the applications to approve.
Strategy = Callable[[CitySimulation], Collection[int]]


def opening_years(city: CalibratedCity) -> range:
    """Return the falls in which the schools that the player approves open."""
    return range(city.base_year + 2, city.base_year + 2 + ROUNDS)


def scored_years(city: CalibratedCity) -> range:
    """Return the falls that count. In the static model a school is full in its first."""
    openings = opening_years(city)
    return range(openings[0], openings[-1] + (_YEARS_TO_GROW if city.dynamics else 1))


def round_of(model: CitySimulation) -> int:
    """Return the game's round, from 0."""
    return model.year - model.base_year - 1


def awaits_player(model: CitySimulation) -> bool:
    """Return whether the next stage is the decisions of one of the game's rounds."""
    return model.next_stage == DECISION_STAGE and round_of(model) < ROUNDS


def most_approvals(model: CitySimulation) -> int:
    """Return how many of this year's applications the caps in force let open."""
    return model.next_rules.room_for(len(model.applicants), len(model.registry.charters))


def approve_all(model: CitySimulation) -> range:
    """Return the places of all applications, or under a cap of the first that fit."""
    return range(most_approvals(model))


class Game:
    """The player's approvals, and the tally of each year under the player and under the paper."""

    def __init__(self, study: CityStudy) -> None:
        self._study = study
        self.approved: list[str] = []
        self.yours: dict[int, YearTally] = {}
        self.papers: dict[int, YearTally] = {}

    def schedule(self, year: int, rules: Rules) -> Rules:
        """Return a year's rules. After the last round the paper's regulator takes over."""
        rules = self._study.schedule(year, rules)
        if year in opening_years(self._study.calibrated):
            return rules.replace(approval=self._approved_among)
        return rules

    def approve(self, model: CitySimulation, places: Collection[int]) -> None:
        """Enter a round's decisions, as places in the list of applicants."""
        for place, applicant in enumerate(model.applicants):
            if place in places:
                self.approved.append(applicant.school_id)

    def as_policy(self) -> ApproveOnly:
        """Return the policy that repeats the player's decisions in a scenario file."""
        years = opening_years(self._study.calibrated)
        return ApproveOnly(school_id=tuple(self.approved), from_year=years[0], until_year=years[-1])

    def _approved_among(self, applicants: Sequence[CharterApplicant]) -> list[CharterApplicant]:
        return [applicant for applicant in applicants if applicant.school_id in self.approved]


def play_through(study: CityStudy, strategy: Strategy | None) -> dict[int, YearTally]:
    """Return the tallies of a whole game, or with no strategy those of the paper's regulator."""
    game = Game(study)
    model = study.build(0, game.schedule if strategy else None)
    last_year = scored_years(study.calibrated)[-1]
    while last_year not in game.yours:
        if strategy and awaits_player(model):
            game.approve(model, strategy(model))
        model.step_stage()
        tally_once(model, game.yours)
    free_arrays(model)
    return game.yours


def tally_once(model: CitySimulation, tallies: dict[int, YearTally]) -> None:
    """Call this after every stage: a year can be tallied only just as it ends."""
    year = model.history[-1].year
    if year in scored_years(model.city) and year not in tallies:
        tallies[year] = tally_year(model)
