"""The regulator's game: a rule that weighs the evidence, against rules that take no thought.

`python -m benchmarks.game` repeats the search that chose the rule's constant, on other seeds.
"""

import numpy as np
from scipy import stats

import schoolmarket as sm
from schoolmarket.ui.game.play import approve_all, most_approvals, play_through
from schoolmarket.ui.game.ratings import ratings_of, scales_of
from schoolmarket.ui.game.score import in_thousands, score_of
from schoolmarket.ui.game.settings import study_of, usual_game
from tests.support import SHARED

SEARCH_SEEDS = range(6)
TEST_SEEDS = range(1000, 1020)
CANDIDATES = (500, 1000, 2000, 4000, 8000)
STUDENT_WORTH = 2000  # in dollars: the best of the candidates, on the search's seeds


def weighing(worth, *, shows_profit=True, reads_ratings=True):
    """Approve where forecast profit, plus `worth` for each likely student, is above zero.

    It knows only what the player is shown. Under a cap it takes the best that fit.
    """

    def decide(model):
        applicants = model.applicants
        students = np.array([each.expected_students for each in applicants], dtype=float)
        if reads_ratings:
            ratings = ratings_of(model)
            multiples = scales_of(model.city).appeal.outcomes.round(1)
            students *= [multiples[ratings[each.school_id].appeal - 1] for each in applicants]
        values = worth * students
        if shows_profit:
            values += [each.expected_profit for each in applicants]
        best = np.argsort(-values)[: most_approvals(model)]
        return [place for place in best if values[place] > 0]

    return decide


def scores(city, seeds, rules):
    """Return each rule's score on each seed, in the game that Start the game begins."""
    opening = sm.Scenario(city=city)
    found = {name: [] for name in rules}
    for seed in seeds:
        study = study_of(opening, usual_game(opening, seed))
        papers = play_through(study, None)
        for name, rule in rules.items():
            found[name].append(score_of(study, play_through(study, rule), papers))
    return {name: np.array(values) for name, values in found.items()}


def _mean_and_interval(values):
    margin = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{in_thousands(values.mean())} ± {in_thousands(margin).lstrip('+')}"


def rules_for(*, shows_profit):
    return {
        "Thoughtful": weighing(STUDENT_WORTH, shows_profit=shows_profit),
        "The same, without ratings": weighing(
            STUDENT_WORTH, shows_profit=shows_profit, reads_ratings=False
        ),
        "Approve all that may open": approve_all,
        "Reject all": lambda _: (),
    }


def rows():
    games = {"dc2007": ("dc2007", rules_for(shows_profit=True))}
    if (SHARED / "dc2013").is_dir():  # whose files give no spending
        games["Washington 2013, capped"] = (SHARED / "dc2013", rules_for(shows_profit=False))
    for label, (city, rules) in games.items():
        found = scores(city, TEST_SEEDS, rules)
        for name, values in found.items():
            lead = found["Thoughtful"] - values
            is_other = name != "Thoughtful"
            yield {
                "City": label,
                "Rule": name,
                "Score": _mean_and_interval(values),
                "The thoughtful rule's lead": _mean_and_interval(lead) if is_other else "",
                "Seeds on which it leads": f"{(lead > 0).sum()} of {len(lead)}" if is_other else "",
            }


if __name__ == "__main__":
    candidates = {worth: weighing(worth) for worth in CANDIDATES}
    for worth, values in scores("dc2007", SEARCH_SEEDS, candidates).items():
        print(f"${worth} a student: {_mean_and_interval(values)}")
