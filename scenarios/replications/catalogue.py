"""The replications, by name."""

from collections.abc import Callable
from typing import NamedTuple

from schoolmarket.scenarios.replications import dc, duopoly, private_exit, spillovers, vouchers
from schoolmarket.scenarios.replications.verdicts import Replicated, Request


class Replication(NamedTuple):
    citation: str
    draws: int  # by default; 1 if no luck enters
    run: Callable[[Request], Replicated]
    takes: tuple[str, ...] = ()  # the options that only some have


REPLICATIONS = {
    "dc": Replication("Ferreyra and Kosenok (2016)", 1000, dc.replicate, ("calibration",)),
    "duopoly": Replication("Mehta (2016)", 100, duopoly.replicate),
    "private-exit": Replication(
        "Dinerstein and Smith (2021)", 100, private_exit.replicate, ("data",)
    ),
    "spillovers": Replication("Ridley and Terrier (2018)", 1, spillovers.replicate, ("data",)),
    "vouchers": Replication("Ferreyra (2005)", 1, vouchers.replicate),
}
