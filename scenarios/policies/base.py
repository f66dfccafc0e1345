"""What every policy has, and how policies combine into a year's rules."""

import inspect
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import AfterValidator, ConfigDict, model_validator

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.agents.rules import Rezoning, Rules
from schoolmarket.agents.state import EntryPoint
from schoolmarket.agents.vocabulary import Sector, Span
from schoolmarket.calibration.arguments import Integer, as_keywords
from schoolmarket.calibration.validation import Settings
from schoolmarket.errors import InputError, suggest, suggest_school

FAR_MILES = 25


def _check_span(text: str) -> str:
    Span.parse(text)
    return text


SpanText = Annotated[str, AfterValidator(_check_span)]


class NamedEntrant(NamedTuple):
    """A charter that may open in the run."""

    year: int
    point: EntryPoint


def entrant_named(city: CalibratedCity, school_id: str) -> NamedEntrant | None:
    """Return the entrant that events.csv would list under this identifier, if there can be one."""
    found = re.fullmatch(r"new-([0-9]{4})-(.+)", school_id)
    if not found or int(found[1]) < city.base_year:
        return None
    point = next((each for each in city.entry_points if each.name == found[2]), None)
    return None if point is None else NamedEntrant(int(found[1]), point)


@dataclass
class Context:
    """The city that a policy is about to be used in."""

    city: CalibratedCity
    school_ids: set[str] = field(init=False)  # with those that policies open
    names: dict[str, str] = field(init=False)
    sectors: dict[str, Sector] = field(init=False)
    grades: dict[str, tuple[int, ...]] = field(init=False)  # in the base year, or as opened
    rezonings: list[Rezoning] = field(init=False, default_factory=list)  # prepared so far
    unnamed: list[str] = field(init=False, default_factory=list)  # new schools' default names

    def __post_init__(self) -> None:
        self.school_ids = {school.school_id for school in self.city.schools}
        self.names = {school.school_id: school.name for school in self.city.schools}
        self.sectors = {school.school_id: school.sector for school in self.city.schools}
        self.grades = {
            school.school_id: tuple(school.offered.nonzero()[0].tolist())
            for school in self.city.schools
        }

    def check_schools_or_entrants(self, school_ids: Iterable[str]) -> None:
        self.check_schools(name for name in school_ids if not entrant_named(self.city, name))

    def check_schools(self, school_ids: Iterable[str]) -> None:
        for given in school_ids:
            if given not in self.school_ids:
                names = {each: self.names.get(each, "") for each in sorted(self.school_ids)}
                raise InputError(f"The city has no school '{given}'.", suggest_school(given, names))

    def check_point(self, lat: float, lon: float) -> None:
        if (miles := self.city.locate(lat, lon)[2]) > FAR_MILES:
            raise InputError(
                f"{lat:g}, {lon:g} is {miles:,.0f} miles from the city's nearest zone.",
                "Check the signs, and that lat and lon are not swapped.",
            )


def check_known(noun: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"The city has no {noun} '{name}'.", suggest(name, known))


class Policy(Settings):
    """A change to the rules. Subclass it, declare its keys as fields, and write `apply`.

    Args:
        from_year: The first fall in which it shows; by default the one after the base year.
        until_year: The last fall in which it shows.
        **keys: The fields that the subclass declares.

    Raises:
        InputError: If a key is unknown or its value is wrong.

    Example:
        ```python
        class Moratorium(sm.Policy):
            allowed: int = 0

            def apply(self, rules):
                return rules.replace(max_approvals=self.allowed)


        sm.compare("baseline", Moratorium(from_year=2009, until_year=2011))
        ```
    """

    model_config = ConfigDict(arbitrary_types_allowed=True, defer_build=False)

    kind: ClassVar[str]  # its name in scenario files; by default the class's, in snake case
    models: ClassVar[tuple[str, ...]] = ("city",)
    opens_schools: ClassVar[bool] = False  # if so it is prepared first, for others to name them
    needs: ClassVar[Mapping[str, Any]] = {}  # parameters that every arm beside it gets by default

    from_year: int | None = None
    """The first fall in which it shows."""
    until_year: int | None = None
    """The last fall in which it shows."""

    if TYPE_CHECKING:
        # `sm.policies` finds its classes as it runs, so a type checker knows only this one.
        def __init__(
            self,
            *,
            from_year: Integer | None = None,
            until_year: Integer | None = None,
            **keys: Any,
        ) -> None: ...

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "kind" not in vars(cls):
            cls.kind = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()

    @model_validator(mode="after")
    def _check_years(self) -> Self:
        if self.from_year and self.until_year and self.until_year < self.from_year:
            raise ValueError("until_year is before from_year. Make it the same year or later")
        return self

    def check_model(self, model: str) -> None:
        """Raises if the model cannot carry it out."""
        if is_built_in(type(self)) and model not in self.models:
            remedy = f"Its policies are: {', '.join(file_kinds(model))}."
            raise InputError(f"The {model} model has no such policy.", remedy)

    def prepare(self, context: Context) -> "Policy":
        """Check it against the city, once before a run.

        Args:
            context: Has the calibrated `city`, and checks of schools' identifiers and of points.

        Returns:
            The policy to apply there; by default this one.

        Raises:
            InputError: If it names something that the city lacks.
        """
        return self

    def apply(self, rules: Rules) -> Rules:
        """Change the rules of a year in which this policy shows.

        Args:
            rules: The year's rules, after the policies that come before this one.

        Returns:
            New rules, usually from `rules.replace(...)`.

        Raises:
            InputError: If the subclass has not written this method.
        """
        raise InputError(f"The policy {type(self).__name__} has no `apply` method.", "Write one.")

    def describe(self) -> str:
        """Say what it does.

        Returns:
            A phrase for reports, without its years or a full stop.
        """
        keys = self.model_dump(exclude_defaults=True, exclude={"from_year", "until_year"})
        given = ", ".join(f"{key} = {getattr(v, '__name__', v)}" for key, v in keys.items())
        return self.kind.replace("_", " ").capitalize() + (f" ({given})" if given else "")

    def sentence(self) -> str:
        start = f" from {self.from_year}" if self.from_year else ""
        return self.describe() + start + (f" until {self.until_year}." if self.until_year else ".")


def kinds() -> dict[str, type[Policy]]:
    """Every policy class so far; a user's class never hides a built-in one."""

    def below(parent: type[Policy]) -> Iterator[type[Policy]]:
        for child in parent.__subclasses__():
            yield child
            yield from below(child)

    found = [cls for cls in below(Policy) if not inspect.isabstract(cls)]
    return {cls.kind: cls for cls in sorted(found, key=lambda cls: (is_built_in(cls), cls.kind))}


def file_kinds(model: str | None = None) -> dict[str, type[Policy]]:
    """The built-in policies that need no Python."""
    return {
        k: cls
        for k, cls in kinds().items()
        if is_built_in(cls) and "rule" not in cls.model_fields and model in (None, *cls.models)
    }


def is_built_in(cls: type[Policy]) -> bool:
    return cls.__module__.startswith("schoolmarket.")


def parse_policy(values: object, where: str) -> Policy:
    """A policy from a table of a scenario file."""
    if isinstance(values, Policy):
        return values
    if not isinstance(values, Mapping) or "kind" not in values:
        remedy = 'Begin it with [[policy]] and a line such as kind = "voucher".'
        raise InputError("A policy needs a kind.", remedy, where)
    keys = as_keywords(values, where, "Use the policy's keys.")
    known = kinds()
    kind = str(keys.pop("kind"))
    if kind not in known:
        raise InputError(f"There is no policy '{kind}'.", suggest(kind, known), where)
    return known[kind].parse(keys, f"{where} ({kind})")
