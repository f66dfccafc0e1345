"""The replications, by name."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from schoolmarket.scenarios.replications import dc, duopoly
from schoolmarket.scenarios.replications.verdicts import Request


class Replication(NamedTuple):
    citation: str
    data: str  # a sentence on what it runs on
    draws: int  # by default
    run: Callable[[Request], pd.DataFrame]


_UNPUBLISHED = "is a reconstruction: the paper's own data were never published."

REPLICATIONS = {
    "dc": Replication("Ferreyra and Kosenok (2016)", f"dc2007 {_UNPUBLISHED}", 1000, dc.replicate),
    "duopoly": Replication("Mehta (2016)", f"nc1998 {_UNPUBLISHED}", 100, duopoly.replicate),
}
