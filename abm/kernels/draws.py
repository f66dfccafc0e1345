"""Random numbers as hashes of what they are for, and the choices of individual children."""

import numpy as np

from schoolmarket.abm.kernels.jit import Floats, Ints, kernel

NO_SCHOOL = -1

_STEP = 0x9E3779B97F4A7C15  # by which SplitMix64's state moves for each output
_ONE = 0x3FF << 52  # the bits of 1.0
_PLACES = 2**20 - 1  # the low bits of a bound, which make way for the place of its school


@kernel
def _scramble(stream: np.uint64, key: int) -> np.uint64:
    """Output number `key` of the SplitMix64 generator (Steele, Lea and Flood, 2014)."""
    x = stream + np.uint64(key) * np.uint64(_STEP)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@kernel
def _to_unit(bits: np.uint64) -> float:
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel
def _one_less_unit(bits: np.uint64) -> float:
    """1 - `_to_unit`, to within 2**-53. AVX2 has no instruction that converts a long integer."""
    from_one_to_two = np.uint64(bits >> np.uint64(12) | np.uint64(_ONE)).view(np.float64)
    return 2 - float(from_one_to_two)


@kernel
def uniform(stream: int, key: int) -> float:
    """A number strictly between 0 and 1."""
    return _to_unit(_scramble(np.uint64(stream), key))


@kernel
def uniforms(stream: int, keys: Ints) -> Floats:
    """`uniform` for each key."""
    draws = np.empty(len(keys))
    for index, key in enumerate(keys):
        draws[index] = uniform(stream, key)
    return draws


@kernel
def taste_shocks(stream: int, child: int, school_keys: Ints) -> Floats:
    """The Gumbel shocks that `best_schools` gives one child; key 0 is the outside option."""
    own = _scramble(np.uint64(stream), child)
    shocks = np.empty(len(school_keys))
    for index, key in enumerate(school_keys):
        shocks[index] = -np.log(-np.log(_to_unit(_scramble(own, key))))
    return shocks


@kernel
def best_schools(
    stream: int,
    children: Ints,
    ceilings: Floats,
    access: Floats,
    appeal: Floats,
    outside: Floats,
    tuition: Floats,
    school_keys: Ints,
) -> Ints:
    """The index of each child's best affordable school in one grade, or NO_SCHOOL.

    `children` has rows of identifier, zone and type. `access` is [zone, school], `appeal` and
    `tuition` are [group, school]. Utility plus a Gumbel shock is largest where
    exp(utility) / -log(u) is. Since -log(u) >= 1 - u, each school has a bound that needs no
    logarithm, and the school with the highest bound nearly always beats the others' bounds.
    """
    best = np.full(len(children), NO_SCHOOL)
    schools = len(school_keys)
    bounds = np.empty(schools)
    steps = np.empty(schools, np.uint64)  # one of the hash's three products, once for all children
    for school in range(schools):
        steps[school] = np.uint64(school_keys[school]) * np.uint64(_STEP)
    for index in range(len(children) if schools else 0):
        child, zone, group = children[index, 0], children[index, 1], children[index, 2]
        own = _scramble(np.uint64(stream), child)
        ceiling = ceilings[index]
        highest = 0
        for school in range(schools):
            pull = access[zone, school] * appeal[group, school]
            bound = pull / _one_less_unit(_scramble(own + steps[school], 0))
            bounds[school] = bound = bound if tuition[group, school] <= ceiling else 0.0
            # Positive doubles sort as their bits do, and a maximum of integers vectorises.
            highest = max(highest, int(np.float64(bound).view(np.int64)) & ~_PLACES | school)
        record = outside[group] / -np.log(_to_unit(_scramble(own, 0)))
        school = highest & _PLACES
        while True:
            if bounds[school] > record:
                pull = access[zone, school] * appeal[group, school]
                score = pull / -np.log(_to_unit(_scramble(own, school_keys[school])))
                if score > record:
                    record, best[index] = score, school
            bounds[school] = 0.0
            school = -1
            for rival in range(schools):
                school = max(school, rival if bounds[rival] > record else -1)
            if school < 0:
                break
    return best


@kernel
def ranked_schools(
    stream: int,
    children: Ints,
    ceilings: Floats,
    access: Floats,
    appeal: Floats,
    outside: Floats,
    tuition: Floats,
    school_keys: Ints,
    length: int,
) -> Ints:
    """As `best_schools`, but each child's `length` best in order, and then NO_SCHOOL."""
    lists = np.full((len(children), length + 1), NO_SCHOOL)
    scores = np.empty(length + 1)
    for index in range(len(children)):
        child, zone, group = children[index, 0], children[index, 1], children[index, 2]
        own = _scramble(np.uint64(stream), child)
        scores[:] = outside[group] / -np.log(_to_unit(_scramble(own, 0)))
        for school, key in enumerate(school_keys):
            pull, draw = access[zone, school] * appeal[group, school], _to_unit(_scramble(own, key))
            if pull > scores[length - 1] * (1 - draw) and tuition[group, school] <= ceilings[index]:
                score, at = pull / -np.log(draw), length
                while at > 0 and score > scores[at - 1]:
                    scores[at], lists[index, at] = scores[at - 1], lists[index, at - 1]
                    at -= 1
                scores[at], lists[index, at] = score, school
        lists[index, length] = NO_SCHOOL
    return lists


@kernel
def lottery(stream: int, children: Ints, school_keys: Ints) -> Floats:
    """Each child's number at each school on its list; `school_keys` is [child, place]."""
    numbers = np.empty(school_keys.shape)
    for index, child in enumerate(children):
        own = _scramble(np.uint64(stream), child)
        for place, key in enumerate(school_keys[index]):
            numbers[index, place] = _to_unit(_scramble(own, key))
    return numbers
