"""How much of a policy's effect each mechanism explains, and how far assumptions move it.

Every case is the whole comparison, played again on the same shocks with other parameters.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.plan import Plan
from schoolmarket.scenarios.spec import Study
from schoolmarket.scenarios.statistics import Moments, long_table
from schoolmarket.scenarios.switches import ALL_OFF, MECHANISMS

RANGE_REPLICATIONS = 10  # the most; they are paired with the first of the whole comparison
DIRECT = "direct"
INTERACTION = "interaction"
TOTAL = "total"

Metrics = Sequence[Sequence[Floats]]  # by replication and arm, [year, metric]
Player = Callable[[Sequence[Study], int], Metrics]  # plays some arms' first replications
Effects = dict[str, Floats]  # by scenario, [replication, year, metric]


class Assumption(NamedTuple):
    """A parameter that no estimate pins down, and the values between which it plausibly lies."""

    label: str
    low: float
    high: float
    needs: tuple[str, ...] = ()  # mechanisms, or "voucher", without which it changes nothing


ASSUMPTIONS = {
    "peer_response": Assumption("how strongly families respond to a school's mix", 0.0, 0.35),
    "revenue_response": Assumption("how far a district's revenue follows its students", 0.5, 1.0),
    "private_capacity": Assumption(
        "the seats that private schools add at once", 1.1, 1.5, ("voucher",)
    ),
    "private_seat_growth": Assumption(
        "how fast private schools grow", 0.02, 0.10, ("voucher", "private_entry")
    ),
    "private_entry_response": Assumption(
        "how readily new private schools open", 0.0, 0.15, ("voucher", "private_entry")
    ),
    "effort_market_size": Assumption(
        "how much public schools have at stake", 0.5, 2.0, ("effort",)
    ),
    "private_rivalry": Assumption("how far private schools count as rivals", 0.0, 1.0, ("effort",)),
    "spending_slope": Assumption(
        "what a dollar does to scores", -0.004, 0.067, ("spending_effect",)
    ),
    "spending_persistence": Assumption(
        "how long gains from spending last", 0.5, 1.0, ("spending_effect",)
    ),
    "share_looking": Assumption("how many families look for a home", 0.07, 0.15, ("housing",)),
    "housing_response": Assumption(
        "how much schools count in choosing a home", 0.25, 1.0, ("housing",)
    ),
}


class Decomposition:
    """The further cases of a comparison whose arms have their mechanisms on."""

    def __init__(self, plan: Plan, studies: Sequence[Study]) -> None:
        self._plan = plan
        self._studies = [study for study in studies if isinstance(study, CityStudy)]
        self._parameters = self._studies[0].parameters
        self._replications = plan.arms[0].replications
        self._range_replications = min(self._replications, RANGE_REPLICATIONS)
        self._alone = self._mechanisms_alone()
        self._ends = self._ends_of_ranges()

    @property
    def replications(self) -> int:
        """How many it plays, beside the comparison's own."""
        cases = len(self._alone) + 1 if len(self._alone) > 1 else len(self._alone)
        varied = sum(end is not None for ends in self._ends.values() for end in ends)
        return cases * self._replications + varied * self._range_replications

    def tables(self, played: Metrics, play: Player) -> dict[str, pd.DataFrame]:
        """Return decomposition.csv and sensitivity.csv, given the comparison's own metrics."""
        total = self._effects(self._studies, played)
        return {
            "decomposition": self._parts(total, play),
            "sensitivity": self._ranges(total, play),
        }

    @property
    def _metrics(self) -> list[str]:
        first, *others = self._studies
        return [name for name in first.metrics if all(name in each.metrics for each in others)]

    def _is_working(self, switch: str) -> bool:
        """A mechanism that lacks its data is switched on, and yet off."""
        if switch == "voucher":
            return any(each.kind == switch for arm in self._plan.arms for each in arm.policies)
        is_on = bool(getattr(self._parameters, switch) != ALL_OFF[switch])
        return is_on and getattr(self._studies[0].calibrated.mechanisms, switch, True) is not None

    def _mechanisms_alone(self) -> dict[str, dict[str, Any]]:
        found = {}
        for name, mechanism in MECHANISMS.items():
            if any(map(self._is_working, mechanism.on)):
                found[name] = ALL_OFF | {
                    key: getattr(self._parameters, key) for key in mechanism.on
                }
        return found

    def _ends_of_ranges(self) -> dict[str, list[float | None]]:
        """None stands for the value in use. What the arms differ in is the policy, and is left."""
        found = {}
        for name, assumption in ASSUMPTIONS.items():
            values = {getattr(study.parameters, name) for study in self._studies}
            if len(values) == 1 and all(map(self._is_working, assumption.needs)):
                ends = (assumption.low, assumption.high)
                found[name] = [None if end in values else end for end in ends]
        return found

    def _case(self, values: Mapping[str, Any], replications: int, play: Player) -> Effects:
        studies = []
        for arm in self._plan.arms:
            study = CityStudy(arm.replace(parameters={**arm.parameters, **values}))
            study.keep_only_metrics()
            studies.append(study)
        return self._effects(studies, play(studies, replications))

    def _effects(self, studies: Sequence[Study], played: Metrics) -> Effects:
        levels = {}
        for place, study in enumerate(studies):
            values = np.array([arms[place] for arms in played])
            # A metric that this case lacks is NaN, from a last column.
            values = np.append(values, np.full((*values.shape[:2], 1), np.nan), axis=2)
            columns = {name: column for column, name in enumerate(study.metrics)}
            levels[study.scenario.name] = values[..., [columns.get(m, -1) for m in self._metrics]]
        return {name: levels[name] - levels[base] for name, base in self._plan.bases.items()}

    def _parts(self, total: Effects, play: Player) -> pd.DataFrame:
        direct = self._case(ALL_OFF, self._replications, play) if self._alone else total
        alone = dict.fromkeys(self._alone, total)
        if len(alone) > 1:
            alone = {n: self._case(on, self._replications, play) for n, on in self._alone.items()}
        tables = []
        for scenario, whole in total.items():
            # What only a mechanism measures has no effect while that mechanism is off.
            missing = np.where(np.isnan(whole), np.nan, 0.0)
            start = np.nan_to_num(direct[scenario]) + missing
            parts = {DIRECT: start}
            for name, effects in alone.items():
                parts[name] = np.nan_to_num(effects[scenario]) + missing - start
            parts[INTERACTION] = whole - sum(parts.values())
            parts[TOTAL] = whole
            tables += [self._table(each, scenario=scenario, part=n) for n, each in parts.items()]
        return _joined(tables, ["scenario", "part"])

    def _ranges(self, total: Effects, play: Player) -> pd.DataFrame:
        """The effect at each end is the comparison's own, plus the paired change to that end."""
        count = self._range_replications
        tables = []
        for name, ends in self._ends.items():
            assumption = ASSUMPTIONS[name]
            for value, end in zip((assumption.low, assumption.high), ends, strict=True):
                case = total if end is None else self._case({name: end}, count, play)
                for scenario, whole in total.items():
                    change = case[scenario][:count] - whole[:count]
                    keys = {"scenario": scenario, "parameter": name, "setting": value}
                    tables.append(self._table(_moments(whole).mean + change, **keys))
        return _joined(tables, ["scenario", "parameter", "setting"])

    def _table(self, effects: Floats, **keys: Any) -> pd.DataFrame:
        moments = _moments(effects)
        rows = pd.DataFrame({"metric": self._metrics})
        columns = {"mean": moments.mean, "se": moments.se}
        return long_table(self._studies[0].years, rows, columns).assign(**keys)


def _moments(replications: Floats) -> Moments:
    return reduce(Moments.merged, map(Moments.of, replications))


def _joined(tables: Iterable[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    columns = [*keys, "year", "metric", "mean", "se"]
    tables = list(tables)
    if not tables:
        return pd.DataFrame(columns=columns)
    return pd.concat(tables)[columns].dropna(subset="mean")
