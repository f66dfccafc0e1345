"""One tab's pair of models: the scenario, and its baseline on the same shocks."""

import csv
import io
import os
from collections.abc import Sequence
from pathlib import Path

import tomli_w

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.errors import InputError
from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Rules
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.collector import STREAMED, replication_rows
from schoolmarket.scenarios.manifest import as_table
from schoolmarket.scenarios.plan import adjusted
from schoolmarket.scenarios.policies.regulation import ApproveOnly
from schoolmarket.scenarios.scenario import Scenario, read_parameters, resolve
from schoolmarket.ui.link import MOST_YEARS, ROUNDS, Link

STAGES = CitySimulation.STAGES
_MOST_GROWTH = 4  # times the base year's schools, which bounds a visitor's work
_FEWEST_ALLOWED = 500


def opening_scenario() -> Scenario:
    """What the person who started the server chose. A visitor can name no file."""
    source, city, metro, file = (
        os.environ.get(f"SCHOOLMARKET_{n}") for n in ("SCENARIO", "CITY", "METRO", "PARAMETERS")
    )
    parameters = read_parameters(Path(file)) if file else None
    return adjusted(
        source or "baseline",
        {"city": city or None, "metro": metro or None, "parameters": parameters},
    )


class Session:
    """Its state follows from the opening scenario and the link alone."""

    def __init__(self, opening: Scenario, link: Link | None = None) -> None:
        link = link or Link(seed=opening.seed)
        self.opening, self.is_game = opening, link.game is not None
        policies = opening.policies if link.policies is None else link.parsed_policies()
        frozen = resolve("frozen").parameters if link.frozen else {}
        scenario = opening.replace(
            name="scenario",
            description="",
            seed=link.seed,
            years=MOST_YEARS,
            replications=1,
            record=(),
            parameters=opening.parameters
            | link.parameters
            | frozen
            | ({"seats": "binding"} if link.binding else {}),
            policies=policies,
        )
        self.study = CityStudy(scenario)
        city = self.study.city.fingerprint[:8]
        if link.city not in ("", city):
            raise InputError("This link was made for another city.", "Open it where that runs.")
        self.link = link.replace(city=city, stages=0)
        self.approved: list[str] = []  # by the player
        self.model = self.study.build(0, self._with_player if self.is_game else None)
        # In the game the yardstick is the paper's regulator under the same policies.
        base = scenario.replace(name="baseline", policies=policies if self.is_game else ())
        self.base_study = CityStudy(base) if policies or self.is_game else None
        self.baseline = self.base_study.build(0) if self.base_study else None
        self.profiles: dict[str, Profile] = {}  # the last seen, of closed schools too
        self._note_profiles()
        self.advance(link.stages)

    @property
    def round(self) -> int:
        """Of the game, from 0."""
        return self.model.year - self.model.base_year - 1

    @property
    def is_waiting(self) -> bool:
        """For the player's decisions."""
        return self.is_game and self.model.next_stage == "approve" and self.round < ROUNDS

    @property
    def is_over(self) -> bool:
        """The game runs one more year, in which the last schools approved open."""
        return self.link.stages >= len(STAGES) * (ROUNDS + 1 if self.is_game else MOST_YEARS)

    def advance(self, stages: int) -> None:
        """Stops early at the end, or at decisions that the player has yet to hand in."""
        most = max(_FEWEST_ALLOWED, _MOST_GROWTH * len(self.study.calibrated.schools))
        for _ in range(stages):
            if self.is_over or (self.is_waiting and self.round >= len(self.link.game or ()) - 1):
                return
            if len(self.model.schools) > most:
                raise InputError(f"The app stops at {most:,} schools.", "Use the command line.")
            if self.is_waiting:
                places = (self.link.game or ())[self.round]
                self.approved += [
                    a.school_id for n, a in enumerate(self.model.applicants) if n in places
                ]
            for model in filter(None, (self.model, self.baseline)):
                model.step_stage()
            self.link = self.link.model_copy(update={"stages": self.link.stages + 1})
            self._note_profiles()

    def _with_player(self, year: int, rules: Rules) -> Rules:
        def approve(applicants: Sequence[CharterApplicant]) -> list[CharterApplicant]:
            return [applicant for applicant in applicants if applicant.school_id in self.approved]

        rules = self.study.schedule(year, rules)
        first = self.study.calibrated.base_year + 2
        return rules.replace(approval=approve) if first <= year < first + ROUNDS else rules

    def _note_profiles(self) -> None:
        self.profiles |= {name: school.profile for name, school in self.model.schools.items()}

    def scenario_file(self, baseline: bool = False) -> str:
        """`schoolmarket run` on it writes `results` as replications.csv."""
        model, study = self._arm(baseline)
        first, last = model.base_year + 2, model.history[-1].year
        policies = list(study.scenario.policies)
        if self.is_game and not baseline:
            until = first + ROUNDS - 1
            policies.append(
                ApproveOnly(school_id=tuple(self.approved), from_year=first, until_year=until)
            )
        # A run must be long enough for each of its policies to start.
        last = max([last, *(policy.from_year or last for policy in policies)])
        table = as_table(study.scenario.replace(years=last - model.base_year, policies=policies))
        if os.environ.get("SCHOOLMARKET_SHARED"):  # other people need not see our paths
            for each in (table, *table["policy"]):
                each |= {key: Path(each[key]).name for key in ("city", "file") if key in each}
        return tomli_w.dumps(
            {key: value for key, value in table.items() if value not in ("", [], {})}
        )

    def results(self, baseline: bool = False) -> str:
        model, study = self._arm(baseline)
        values = [[books.metrics[name] for name in study.metrics] for books in model.history]
        years, text = [books.year for books in model.history], io.StringIO()
        rows = replication_rows(study.scenario.name, 0, years, study.metrics, values)
        csv.writer(text, lineterminator="\n").writerows([STREAMED["replications"], *rows])
        return text.getvalue()

    def _arm(self, baseline: bool) -> tuple[CitySimulation, CityStudy]:
        if baseline and self.baseline and self.base_study:
            return self.baseline, self.base_study
        return self.model, self.study
