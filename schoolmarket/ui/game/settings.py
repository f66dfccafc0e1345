"""What a game is played under: the usual settings, any others in words, and a code for them."""

import json
from typing import Any

from schoolmarket.replay.policy_names import policy_sentences
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.figure_inputs import lacking
from schoolmarket.scenarios.fingerprint import fingerprint
from schoolmarket.scenarios.manifest import as_table
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.ui.game.play import opening_years
from schoolmarket.ui.link import OPENING, SLIDERS, Link
from schoolmarket.ui.python_parts import python_parts
from schoolmarket.ui.session import scenario_of

_CAPPED_SHARE = 0.4  # of a usual year's applications, so that most years leave a choice
_LETTERS = "23456789ABCDEFGHJKMNPQRSTUVWXYZ"  # none that is read as another


def study_of(opening: Scenario, link: Link) -> CityStudy:
    """Return a link's scenario, ready to play, without building its models."""
    return CityStudy(scenario_of(opening, link))


def usual_game(opening: Scenario, seed: int) -> Link:
    """Return the settings of the game that everyone on a server gets, whatever they did before."""
    return with_cap(opening, Link(seed=seed))


def with_cap(opening: Scenario, link: Link) -> Link:
    """Add a cap where costs cannot be scored, since approving everyone would then always win."""
    study = study_of(opening, link)
    if "spending" not in lacking([study.provenance]):
        return link
    policies = link.policies
    if policies is None:
        policies = tuple({OPENING: place} for place in range(len(opening.policies)))
    if any(policy.kind == "charter_cap" for policy in study.scenario.policies):
        return link
    return link.replace(policies=(*policies, _cap(study)))


def without_cap(study: CityStudy, link: Link) -> Link:
    """Undo `with_cap`."""
    if link.policies is None:
        return link
    return link.replace(policies=[table for table in link.policies if table != _cap(study)])


def _cap(study: CityStudy) -> dict[str, Any]:
    years = opening_years(study.calibrated)
    most = max(1, round(_CAPPED_SHARE * study.calibrated.entry_chances.sum()))
    return {"kind": "charter_cap", "per_year": most, "from_year": years[0], "until_year": years[-1]}


def settings_in_words(opening: Scenario, link: Link, study: CityStudy) -> list[str]:
    """Return a sentence for each way in which a game differs from the city's plain baseline."""
    switches = {
        "The static model: every child chooses afresh each year.": link.static,
        "Frozen: nobody applies, grows, moves or closes.": link.frozen,
        "Full schools turn children away.": link.binding,
    }
    sentences = [sentence for sentence, is_on in switches.items() if is_on]
    for name, value in (opening.parameters | link.parameters).items():
        sentences.append(f"{SLIDERS[name].label if name in SLIDERS else name} is {value}.")
    sentences += policy_sentences(study, {each.school_id: each.name for each in study.listed})
    if own := python_parts(study.scenario):
        sentences.append(f"The scenario has its own {own}.")
    return sentences


def game_code(study: CityStudy) -> str:
    """Return six letters that are the same for all who play one city, seed and settings."""
    scenario = study.scenario
    # A slider that is moved and put back gives a value to what was left to the calibration.
    response = {"peer_response": study.calibrated.behaviour.tastes.peer_response}
    # The data's hash covers a policy's file, whose path differs between machines.
    policies = [table | {"file": None} for table in as_table(scenario)["policy"]]
    settings = [
        study.provenance["hashes"]["data"],
        scenario.seed,
        scenario.start,
        scenario.draw_estimates,
        study.provenance["parameters"] | response,
        policies,
        python_parts(scenario),
    ]
    number = int(fingerprint(json.dumps(settings, sort_keys=True, default=str)), 16)
    letters = "".join(_LETTERS[number // len(_LETTERS) ** n % len(_LETTERS)] for n in range(6))
    return f"{letters[:3]}-{letters[3:]}"
