"""Drawing the published estimates from their standard errors."""

import math

from scipy.special import ndtri

from schoolmarket.abm.luck import Luck
from schoolmarket.calibration.city.parameters import SIGNS, CityParameters
from schoolmarket.calibration.published import estimates


def drawn_parameters(parameters: CityParameters, seed: int, replication: int) -> CityParameters:
    """Each term on its own, as the paper gives no covariances.

    A term that must keep its sign is lognormal, with the same mean and standard deviation.
    """
    luck, drawn = Luck(seed, replication), {}
    for name, published in estimates().items():
        if published.se:
            mean, shock = parameters.term(name), float(ndtri(luck.uniform("estimates", name)))
            if name in SIGNS:
                spread = math.sqrt(math.log1p((published.se / mean) ** 2))
                drawn[name] = mean * math.exp(spread * shock - spread**2 / 2)
            else:
                drawn[name] = mean + published.se * shock
    return CityParameters(**parameters.model_dump() | drawn)
