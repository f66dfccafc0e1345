"""How vouchers enter the choice rule, who ends up holding one, and what they are worth.

A voucher is worth v in utility. A child can use one at a school with some chance, since vouchers
and added seats may both be scarce. The school therefore makes two offers:

    chance * exp(u + v)      to the families who can pay tuition less the voucher
    (1 - chance) * exp(u)    to those who can pay all of it

At a chance of 0 every choice is as it would be with no voucher, so nobody loses a place.
"""

from typing import NamedTuple

import numpy as np

from schoolmarket.agents.vocabulary import Floats

_TINY = 1e-300


class VoucherChances(NamedTuple):
    """How scarce a market's vouchers and added seats are."""

    of_seat: Floats  # [school], the weight of the first offer
    of_voucher: float = 1.0  # that it has a voucher
    switchers_only: bool = False

    @property
    def of_windfall(self) -> float:
        """The chance that a child who would attend anyway is paid."""
        return 0.0 if self.switchers_only else self.of_voucher


class VoucherUse(NamedTuple):
    """Students by [school, grade, group]."""

    holders: Floats
    switchers: Floats  # the holders who would be in no private school without vouchers
    windfalls: Floats  # the vouchers that would be paid here if nobody changed school


def voucher_use(
    chances: VoucherChances, amounts: Floats, students: Floats, without: Floats
) -> VoucherUse:
    """Return who holds a voucher among one fall's choosers.

    Args:
        chances: Those under which they chose.
        amounts: By [school, group], the dollars of a voucher.
        students: Those of private schools, by [school, grade, group].
        without: The same if there were no vouchers.
    """
    is_eligible = amounts[:, None, :] > 0
    change = students - without
    windfalls = chances.of_windfall * without * is_eligible
    # What one private school wins from another is no switch.
    gains = change.clip(0) * is_eligible
    switchers = gains * change.sum(axis=0).clip(0) / np.maximum(gains.sum(axis=0), _TINY)
    if chances.switchers_only:
        return VoucherUse(switchers, switchers, windfalls)
    return VoucherUse((windfalls + change).clip(0) * is_eligible, switchers, windfalls)


class Prospect(NamedTuple):
    """What a child can expect under some chances, by [grade, group, zone]."""

    log_sums: Floats
    outside: Floats  # the chance of no school, which moves in step with that of any free one


def switchers_surplus(
    outside: Floats, without: Prospect, ample: Prospect, windfall: Floats
) -> Floats:
    """Return what vouchers add to a child's expected utility, beyond any `windfall`.

    With ample seats that is the rise in the log-sum less the windfall. A lottery admits a share of
    those who would then switch, and so gives the same share of their surplus. `outside` is the
    chance of no school under that lottery.
    """
    would_switch = without.outside - ample.outside
    admitted = (without.outside - outside) / np.maximum(would_switch, _TINY)
    surplus: Floats = admitted.clip(0, 1) * (ample.log_sums - without.log_sums - windfall)
    return surplus
