"""What a term of utility may look at: one market's schools, and the families who face them."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.geography import points
from schoolmarket.abm.kernels.travel import miles_between
from schoolmarket.agents.frozen import read_only
from schoolmarket.agents.parameters import Tastes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import GRADES, GROUPS, Floats, Ints
from schoolmarket.errors import InputError, suggest


class SchoolAttributes:
    """The school agents' attributes, each as it was when a term first asked for it.

    Forecasts thus see what families saw, and a saved market needs no agents.
    """

    def __init__(self, agents: Mapping[str, object] | None = None) -> None:
        self._agents = agents or {}
        self._read: dict[str, dict[str, object]] = {}

    def __getitem__(self, name: str) -> Mapping[str, object]:
        if name not in self._read:
            agents = self._agents.items()
            found = {key: getattr(agent, name) for key, agent in agents if hasattr(agent, name)}
            if agents and not found:
                known = {each for _, agent in agents for each in dir(agent) if each[0] != "_"}
                raise InputError(f"No school has the attribute '{name}'.", suggest(name, known))
            self._read[name] = found
        return self._read[name]

    def __getstate__(self) -> dict[str, Any]:
        return {"_agents": {}, "_read": self._read}


class SchoolSet:
    """Some schools at their prices, wherever families live."""

    groups = GROUPS
    grades = GRADES

    def __init__(self, schools: Sequence[Profile], tastes: Tastes, net_tuition: Floats) -> None:
        self.schools = tuple(schools)
        self.tastes = tastes
        self.net_tuition = read_only(net_tuition.view())


class ChoiceSet(SchoolSet):
    """One market's schools, and the families who choose among them. A `Term` is given this.

    For a forecast it also holds the school that is not there yet.

    Attributes:
        schools: Each school's `Profile`, with its `school_id`, `name`, `sector`, `focus`, `span`,
            `area`, `lat`, `lon` and `tuition`.
        groups: The demographic groups, each with a `race` and a flag `poor`.
        grades: The names of the grades.
        net_tuition: What families pay after vouchers, by [school, group].
        tastes: The published tastes. `tastes.per_dollar` is the utility of a dollar a year.
        year: The fall for which families choose.
    """

    def __init__(
        self,
        population: Population,
        schools: Sequence[Profile],
        tastes: Tastes,
        net_tuition: Floats,
        year: int,
        attributes: SchoolAttributes,
    ) -> None:
        super().__init__(schools, tastes, net_tuition)
        self._population = population
        self._attributes = attributes
        self.year = year

    @property
    def zones(self) -> Ints:
        """For each column of `miles`, the place of its zone in the city's list."""
        return self._population.zones

    @property
    def median_income(self) -> Floats:
        """Dollars a year, for each column of `miles`."""
        return self._population.median_income

    @cached_property
    def miles(self) -> Floats:
        """The straight line from each school to each zone, by [school, zone]."""
        sites = points([each.lat for each in self.schools], [each.lon for each in self.schools])
        return read_only(miles_between(sites, self._population.points))

    def attribute(self, name: str, default: float = 0.0) -> Floats:
        """Return an attribute of the school agents, such as `proficiency` or one of your own.

        Args:
            name: The attribute.
            default: The value for a school that lacks it, has None or NaN, or is not open yet.

        Returns:
            A number for each of `schools`.
        """
        known = self._attributes[name]
        values = np.full(len(self.schools), default, float)
        for place, school in enumerate(self.schools):
            value = known.get(school.school_id)
            if value is None:
                continue
            if not isinstance(value, Real | np.bool):
                cause = f"The attribute '{name}' of {school.school_id} is {value!r:.60}."
                raise InputError(cause, "Ask for one that is a number.")
            if not math.isnan(value):
                values[place] = value
        return values
