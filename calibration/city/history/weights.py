"""The constants by which a city's history is weighed. docs/history.md says how they were chosen."""

from typing import NamedTuple

from schoolmarket.calibration.city.parameters import CityParameters

YEARS_READ = 5  # of data, from which a class's intake is learnt
YEARS_FOLLOWED = 5  # the longest horizon at which the intakes have been tested


class Weights(NamedTuple):
    """The parameters of the same names."""

    intake_memory: float
    entry_memory: float
    reversion: float
    cohort_weight: float
    feeder_weight: float
    neighbourhood_weight: float
    prek_weight: float
    totals_weight: float

    @classmethod
    def of(cls, parameters: CityParameters) -> "Weights":
        """Return those of some parameters."""
        return cls(*(getattr(parameters, name) for name in cls._fields))
