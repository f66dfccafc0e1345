"""How each class of agent is drawn."""

from functools import singledispatch
from typing import NamedTuple

import mesa
from mesa.visualization.components import AgentPortrayalStyle

from schoolmarket.agents import duopoly, metro
from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.district import District
from schoolmarket.agents.household import Household, HouseholdGroup
from schoolmarket.agents.regulator import Regulator
from schoolmarket.agents.schools import School
from schoolmarket.report.style import BLUE, GREEN, GREY, INK, ORANGE, PINK, SECTOR_COLOURS, SKY

WHITE = "#FFFFFF"
HOUSEHOLDS = "#C4C9D1"

_LEAST_SIZE = 4.0  # Mesa takes a size of 0 to mean its default
_STUDENTS_PER_POINT = 10


class Look(NamedTuple):
    """An agent's mark, and its line in a legend."""

    label: str
    colour: str
    marker: str = "o"
    size: float = 30.0  # in square points
    edge: str = WHITE


def agent_portrayal(agent: mesa.Agent) -> AgentPortrayalStyle:
    """Return how Mesa's `make_space_component` and `SpaceRenderer` should draw an agent.

    Public schools are blue, charters orange and private schools green. In a city a school's area
    shows its students, applicants are diamonds, and households are grey. Mesa's
    `make_space_component` gives every agent the same size, while `SpaceRenderer` keeps these.

    Args:
        agent: An agent of any of the models. One of your own class is drawn as the class that it
            derives from, and any other Mesa agent as a pink square.

    Returns:
        A new style, which you may change.

    Example:
        ```python
        def portrayal(agent):
            style = agent_portrayal(agent)
            if isinstance(agent, School) and agent.quality > 0:
                style.edgecolors = "black"
            return style


        SolaraViz(model, components=[make_space_component(portrayal)])
        ```
    """
    look = look_of(agent)
    # Every agent has an edge and the default zorder: Mesa 3.3 fails or hides some otherwise.
    return AgentPortrayalStyle(
        color=look.colour,
        marker=look.marker,
        size=look.size,
        edgecolors=look.edge,
        linewidths=0.6,
    )


def size_for(children: float) -> float:
    """Return the area of a mark that stands for this many children."""
    return max(_LEAST_SIZE, children / _STUDENTS_PER_POINT)


@singledispatch
def look_of(agent: object) -> Look:
    """Return the look of an agent, or that of the nearest class that it derives from."""
    return Look(type(agent).__name__, PINK, "s")


@look_of.register
def _school(school: School) -> Look:
    sector = "private" if school.sector.is_private else str(school.sector)
    size = size_for(school.expected_students)
    return Look(f"{sector.capitalize()} school", SECTOR_COLOURS[sector], size=size)


@look_of.register
def _applicant(applicant: CharterApplicant) -> Look:
    if applicant.approved is None:
        return Look("Applicant", WHITE, "D", 22, INK)
    if applicant.approved:
        return Look("Approved applicant", ORANGE, "D", 22, INK)
    return Look("Rejected applicant", WHITE, "D", 22, GREY)


@look_of.register
def _household_group(households: HouseholdGroup) -> Look:
    return Look("Households", HOUSEHOLDS, size=size_for(float(households.children.sum())))


@look_of.register
def _household(household: Household) -> Look:
    return Look("Households", HOUSEHOLDS, size=2 * _LEAST_SIZE, edge=HOUSEHOLDS)


@look_of.register
def _district(district: District) -> Look:
    return Look("District", SKY, "s", edge=INK)


@look_of.register
def _regulator(regulator: Regulator) -> Look:
    return Look("Regulator", INK, "^")


@look_of.register
def _students(students: duopoly.Students) -> Look:
    return Look("Students", HOUSEHOLDS, size=10)


@look_of.register
def _effort_school(school: duopoly.EffortSchool) -> Look:
    return Look("Public school", BLUE, size=18)


@look_of.register
def _charter(charter: duopoly.Charter) -> Look:
    if charter.is_open:
        return Look("Open charter", ORANGE, size=40)
    return Look("Would-be charter", WHITE, size=8, edge=ORANGE)


@look_of.register
def _metro_households(households: metro.Households) -> Look:
    return Look("Households", HOUSEHOLDS)


@look_of.register
def _voting_district(district: metro.VotingDistrict) -> Look:
    return Look("District", BLUE, "s", max(_LEAST_SIZE, district.spending / 100))


@look_of.register
def _private_schools(schools: metro.PrivateSchools) -> Look:
    size = max(_LEAST_SIZE, 3000 * schools.share)
    if schools.is_catholic:
        return Look("Catholic schools", GREEN, "D", size)
    return Look("Other private schools", GREEN, size=size)


@look_of.register
def _state(state: metro.State) -> Look:
    return Look("State", INK, "^", 50)
