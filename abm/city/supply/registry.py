"""The register of schools: which are open, and a log of every opening, move and closing."""

from collections.abc import Iterable

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.solver import MarketSolver
from schoolmarket.abm.city.money.districts import Districts
from schoolmarket.abm.city.results.year import Event, EventName
from schoolmarket.abm.city.supply import founding
from schoolmarket.abm.streams import RandomStreams
from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.market import Market
from schoolmarket.agents.profile import Area, Profile
from schoolmarket.agents.rules import Opening, Rules
from schoolmarket.agents.schools import CharterSchool, School, new_school
from schoolmarket.agents.vocabulary import Sector

BY_POLICY = "policy"


class SchoolRegistry:
    """Carries out what agents decide and what the rules order."""

    def __init__(
        self,
        market: Market,
        city: CalibratedCity,
        streams: RandomStreams,
        clearing: MarketSolver,
        districts: Districts,
        profiles: Iterable[Profile],
    ) -> None:
        self._market, self._city, self._luck, self._clearing = market, city, streams, clearing
        self._districts = districts
        self.schools = {profile.school_id: new_school(market, profile) for profile in profiles}
        self.events: list[Event] = []
        self._suspended: dict[str, School] = {}  # shut for as long as the rules say
        self._ordered: set[str] = set()  # open for as long as the rules say

    @property
    def charters(self) -> list[CharterSchool]:
        return [school for school in self.schools.values() if isinstance(school, CharterSchool)]

    def log(self, event: EventName, who: School | CharterApplicant, reason: str = "") -> None:
        if isinstance(who, School):
            sector, area = who.sector, who.profile.area.name
        else:
            sector, area = Sector.CHARTER, who.area
        self.events.append(Event(self._market.year, event, who.school_id, sector, area, reason))

    def remove(self, school: School) -> None:
        del self.schools[school.school_id]
        school.remove()

    def close(self, school: School, reason: str) -> None:
        self.log("closed", school, reason)
        self.remove(school)

    def open_charter(self, applicant: CharterApplicant) -> None:
        """Only now does anyone learn the school's quality and productivity."""
        city, name = self._city, applicant.school_id
        template = city.templates[applicant.point.area.market, Sector.CHARTER]
        quality = template.spread * founding.quality_from(self._luck.uniform("quality", name))
        drawn = founding.productivity_from(template, self._luck.uniform("productivity", name))
        profile = founding.average_entrant(city, applicant.point)
        profile = profile.replace(school_id=name, productivity=drawn + city.entrant_productivity)
        self._open(founding.shifted(profile, quality), "approved")

    def move(self, school: CharterSchool, area: Area) -> None:
        """The school keeps its enrolment: its fitted appeal belongs to its old site as well."""
        if school.profile.lat != school.own_profile.lat:
            return  # the rules have put it where it is

        def there(profile: Profile) -> Profile:
            return profile.replace(area=area, lat=area.lat, lon=area.lon)

        shift = self._clearing.moving_shift(school, there(school.profile))
        reason = f"from {school.profile.area.name}"
        school.own_profile = founding.shifted(there(school.own_profile), shift)
        school.profile = founding.shifted(there(school.profile), shift)
        self.log("moved", school, reason)

    def apply_rules(self, rules: Rules) -> list[School]:
        """Shut, reopen, change and open schools as the rules order. Returns those shut."""
        wanted = {opening.school_id for opening in rules.openings}
        ended = self._ordered - wanted
        shut = [
            school
            for name, school in self.schools.items()
            if name in rules.closed
            or name in ended
            or (school.sector is Sector.CHARTER and not rules.charters_allowed)
        ]
        for school in shut:
            self.close(school, BY_POLICY)
            self._suspended[school.school_id] = school
        for name, school in list(self._suspended.items()):
            if name in ended or (school.sector is Sector.CHARTER and not rules.charters_allowed):
                del self._suspended[name]
            elif name not in rules.closed:
                self.schools[name] = new_school(self._market, self._suspended.pop(name).own_profile)
                self.log("reopened", self.schools[name], BY_POLICY)
        for school in self.schools.values():
            self._change(school, rules)
        for opening in rules.openings:
            allowed = rules.charters_allowed or opening.sector is not Sector.CHARTER
            if allowed and opening.school_id not in self._ordered | rules.closed:
                self._ordered.add(opening.school_id)
                self._change(self._open(self._as_ordered(opening), BY_POLICY), rules)
        return shut

    def _open(self, profile: Profile, reason: str) -> School:
        school = new_school(self._market, profile.replace(opened=self._market.year))
        self.schools[school.school_id] = school
        self.log("opened", school, reason)
        return school

    def _change(self, school: School, rules: Rules) -> None:
        school.profile = school.own_profile
        for change in rules.changes:
            if change.school_id == school.school_id:
                school.profile = founding.changed(self._city, school.profile, change)
        for closed, receiver in rules.mergers:
            if receiver == school.school_id and closed in self._suspended:
                school.profile = founding.merged(
                    self._city, school.profile, self._suspended[closed].profile
                )
        if school.sector is Sector.PUBLIC:
            self._fund(school, rules.grant_for(school.school_id))

    def _fund(self, school: School, grant: float) -> None:
        """Families see a grant at once, and their district's spending a year late."""
        behaviour, felt = self._market.behaviour, 0.0
        if behaviour.finance.feedback:
            most = behaviour.finance.public_cost  # a district with few students left has no limit
            felt = min(max(self._districts.of(school.profile).teaching_change, -most), most)
        school.profile = founding.funded(behaviour.tastes, school.profile, grant, felt)

    def _as_ordered(self, opening: Opening) -> Profile:
        profile = founding.ordered_school(self._city, opening)
        if opening.students is None:
            return profile
        return self._clearing.sized(profile, opening.students, self.schools.values())
