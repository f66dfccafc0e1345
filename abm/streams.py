"""Named random streams, so that a policy changes outcomes and not luck."""

import hashlib
from functools import lru_cache

from schoolmarket.abm.kernels import draws
from schoolmarket.abm.kernels.jit import Floats, Ints


@lru_cache(maxsize=1 << 15)
def key_of(text: str) -> int:
    """A 64-bit number for a name, the same in every process."""
    digest = hashlib.blake2b(text.encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


class RandomStreams:
    """Every draw is a hash of seed, replication, purpose, year and whom it concerns."""

    def __init__(self, seed: int, replication: int) -> None:
        self._prefix = f"{seed}/{replication}"

    def stream(self, purpose: str, year: int = 0) -> int:
        """The stream's number. Leave out the year for a draw that lasts."""
        return key_of(f"{self._prefix}/{purpose}/{year}")

    def uniform(self, purpose: str, name: str, year: int = 0) -> float:
        return draws.uniform(self.stream(purpose, year), key_of(name))

    def uniforms(self, purpose: str, keys: Ints, year: int = 0) -> Floats:
        return draws.uniforms(self.stream(purpose, year), keys)
