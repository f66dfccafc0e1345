"""Logit choices and the peer mix that they produce, in factored form.

exp(utility) = access[school, zone] * appeal[offer, group], where an offer is one grade of one
school. An update is then two matrix products and no exponential in the inner loop:

    total[group, zone]     = 1 + sum over offers of access * appeal
    students[offer, group] = appeal * sum over zones of access * families / total

Both products keep a tile of sums in vector registers. LLVM does not find that tiling by itself, so
their loops are written in its IR. They share this file with their callers because numba's cache
does not notice a change to a callee in another file.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from schoolmarket.abm.kernels.jit import Floats, Ints, intrinsic, kernel

GROUP_BLOCK = 6
ZONE_BLOCK = 32  # zones are padded with empty ones to a multiple of this, the widest tile
UTILITY_LIMIT = 300.0  # exp(2 * limit) is still a finite double
_CACHED_DOUBLES = 2**19  # of `access`; a larger market is worked through in strips of zones


class Layout(NamedTuple):
    """One market's choice sets.

    A segment is six types of children in one grade; more types are more segments. Its offers are
    sorted into tiers by tuition, and the families of a tier can afford it and all before it.
    """

    access: Floats  # [row, zone]
    families: Floats  # [tier, group, zone]
    segment_start: Ints  # the first tier of each segment, and the end
    tier_start: Ints  # the first offer of each tier, and the end
    offer_row: Ints  # the row of `access`, which may differ between a school's grades
    offer_school: Ints
    offer_weight: Floats  # exp(grade effect), at most 1


class Tile(NamedTuple):
    """The sums that a product keeps in registers: `vectors` for each of the six groups.

    It needs as many registers again as `vectors` for `access`, and one for the other factor.
    """

    lanes: int  # doubles in a register
    vectors: int


TILES = {
    "avx512": Tile(8, 4),  # 29 of 32 registers
    "avx": Tile(4, 2),  # 15 of 16
    "neon": Tile(2, 4),  # 29 of 32; Apple's four pipelines need 16 sums to stay busy
    "sse": Tile(2, 1),  # with no fused multiply-add, two vectors would spill
}


def tile_for(triple: str, features: str) -> Tile:
    """Return the tile for an LLVM target, whose `features` read like "+avx2,-avx512f"."""
    if triple.startswith(("aarch64", "arm64")):
        return TILES["neon"]
    present = features.split(",")
    if "+avx512f" in present:
        return TILES["avx512"]
    return TILES["avx" if "+avx" in present else "sse"]


class _Vectors:
    """Writes vector instructions for the processor that numba compiles for."""

    def __init__(self, context: Any, builder: Any) -> None:
        # numba files cached code under this very tuple, so no processor is handed another's tile.
        triple, _, features = context.codegen().magic_tuple()
        self.tile = tile_for(triple, features)
        self._context = context
        self._builder = builder
        self._type = ir.VectorType(ir.DoubleType(), self.tile.lanes)

    def arguments(self, signature: Any, values: Any) -> Iterator[Any]:
        """Yield an intrinsic's arguments, with a pointer for an array and a list for a tuple."""
        for kind, value in zip(signature.args, values, strict=True):
            if isinstance(kind, types.Array):
                yield self._context.make_array(kind)(self._context, self._builder, value).data
            elif isinstance(kind, types.BaseTuple):
                yield cgutils.unpack_tuple(self._builder, value)
            else:
                yield value

    def at(self, pointer: Any, row: Any, width: Any = 1, column: Any = 0) -> Any:
        """Return the pointer to [row, column] of an array whose rows have this width."""
        builder = self._builder
        row, width, column = (
            cgutils.intp_t(each) if isinstance(each, int) else each for each in (row, width, column)
        )
        return builder.gep(pointer, [builder.add(builder.mul(row, width), column)])

    @contextmanager
    def loop(self, bounds: Sequence[Any], step: int = 1) -> Iterator[Any]:
        """What is written in this context runs for each index from one bound up to the other."""
        first, end = bounds
        with cgutils.for_range_slice(self._builder, first, end, cgutils.intp_t(step)) as indices:
            yield indices[0]

    def load(self, pointer: Any, place: int = 0) -> Any:
        """Return the vector that is `place` vectors after a pointer."""
        return self._builder.load(self._address(pointer, place), align=8)

    def store(self, vector: Any, pointer: Any, place: int) -> None:
        self._builder.store(vector, self._address(pointer, place), align=8)

    def repeat(self, pointer: Any) -> Any:
        """Return a vector with the same number in each lane."""
        builder = self._builder
        first = builder.insert_element(self._type(None), builder.load(pointer), cgutils.int32_t(0))
        return self._pick(first, first, [0] * self.tile.lanes)

    def variable(self, vector: Any = None) -> Any:
        """Return a running sum that starts from a vector, or from zero."""
        return cgutils.alloca_once_value(self._builder, vector or self._type(None))

    def multiply_add(self, variable: Any, one: Any, other: Any) -> None:
        builder = self._builder
        product = builder.fmul(one, other, flags=["contract"])
        builder.store(builder.fadd(product, builder.load(variable), flags=["contract"]), variable)

    def add_lanes(self, variables: list[Any], pointer: Any) -> None:
        """Add the sum of each variable's lanes to the numbers at a pointer, two at a time."""
        builder = self._builder
        for place in range(0, len(variables), 2):
            one, other = (builder.load(each) for each in variables[place : place + 2])
            lanes = self.tile.lanes
            evens = [lane + side for lane in range(0, lanes, 2) for side in (0, lanes)]
            odds = [lane + 1 for lane in evens]
            sums = builder.fadd(self._pick(one, other, evens), self._pick(one, other, odds))
            while lanes > 2:
                lanes //= 2
                halves = (range(lanes), range(lanes, 2 * lanes))
                sums = builder.fadd(*(self._pick(sums, sums, list(half)) for half in halves))
            pair = builder.bitcast(self.at(pointer, place), sums.type.as_pointer())
            builder.store(builder.fadd(builder.load(pair, align=8), sums), pair, align=8)

    def _address(self, pointer: Any, place: int) -> Any:
        return self._builder.bitcast(
            self.at(pointer, place, self.tile.lanes), self._type.as_pointer()
        )

    def _pick(self, one: Any, other: Any, lanes: list[int]) -> Any:
        mask = ir.VectorType(cgutils.int32_t, len(lanes))(lanes)
        return self._builder.shuffle_vector(one, other, mask)


@intrinsic
def _sum_over_offers(
    typing: Any,
    access: Any,
    rows: Any,
    zones: Any,
    offers: Any,
    strip: Any,
    appeal: Any,
    before: Any,
    after: Any,
) -> Any:
    """The first product: `after` [group, zone] is `before` plus access * appeal of some offers.

    `offers` and `strip` are each a first and an end, and `rows` are the offers' in `access`.
    """

    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = _Vectors(context, builder)
        access, rows, zones, offers, strip, appeal, before, after = code.arguments(
            signature, values
        )
        lanes, vectors = code.tile
        with code.loop(strip, lanes * vectors) as zone:
            sums = {
                (group, place): code.variable(code.load(code.at(before, group, zones, zone), place))
                for group in range(GROUP_BLOCK)
                for place in range(vectors)
            }
            with code.loop(offers) as offer:
                row = code.at(access, builder.load(code.at(rows, offer)), zones, zone)
                near = [code.load(row, place) for place in range(vectors)]
                for group in range(GROUP_BLOCK):  # one at a time, or their appeals would spill
                    pull = code.repeat(code.at(appeal, offer, GROUP_BLOCK, group))
                    for place in range(vectors):
                        code.multiply_add(sums[group, place], near[place], pull)
            for (group, place), total in sums.items():
                code.store(builder.load(total), code.at(after, group, zones, zone), place)

    return types.void(access, rows, zones, offers, strip, appeal, before, after), write


@intrinsic
def _sum_over_zones(
    typing: Any,
    access: Any,
    rows: Any,
    zones: Any,
    offers: Any,
    strip: Any,
    weights: Any,
    sums: Any,
) -> Any:
    """The second product: add access * `weights` [group, zone] to `sums` [offer, group]."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = _Vectors(context, builder)
        access, rows, zones, (first, end), strip, weights, sums = code.arguments(signature, values)
        for count in (code.tile.vectors, 1):  # whole tiles, and then the offers that are left over
            last = builder.sub(end, builder.srem(builder.sub(end, first), end.type(count)))
            with code.loop((first, last), count) as offer:
                own_rows = [builder.load(code.at(rows, offer, 1, place)) for place in range(count)]
                tile = [code.variable() for _ in range(count * GROUP_BLOCK)]
                with code.loop(strip, code.tile.lanes) as zone:
                    near = [code.load(code.at(access, row, zones, zone)) for row in own_rows]
                    for group in range(GROUP_BLOCK):
                        weight = code.load(code.at(weights, group, zones, zone))
                        for total, reach in zip(tile[group::GROUP_BLOCK], near, strict=True):
                            code.multiply_add(total, reach, weight)
                code.add_lanes(tile, code.at(sums, offer, GROUP_BLOCK))
            first = last

    return types.void(access, rows, zones, offers, strip, weights, sums), write


@kernel
def appeals(layout: Layout, utility: Floats) -> tuple[Floats, Floats]:
    """exp(utility[school, group]) for each offer, and the log of the unit that it is in, by type.

    The unit is 1 unless a utility passes the limit. Shares are exact while the utilities that one
    type sees lie within twice the limit of each other, and finite and conserved beyond that.
    """
    unit = np.zeros(GROUP_BLOCK)
    for school in range(len(utility)):
        for group in range(GROUP_BLOCK):
            unit[group] = max(unit[group], utility[school, group] - UTILITY_LIMIT)
    by_school = np.empty_like(utility)
    for school in range(len(utility)):
        for group in range(GROUP_BLOCK):
            by_school[school, group] = np.exp(utility[school, group] - unit[group])
    appeal = np.empty((len(layout.offer_school), GROUP_BLOCK))
    for offer, school in enumerate(layout.offer_school):
        for group in range(GROUP_BLOCK):
            appeal[offer, group] = layout.offer_weight[offer] * by_school[school, group]
    return appeal, unit


@kernel
def choose(layout: Layout, appeal: Floats, unit: Floats, totals: Floats, weights: Floats) -> Floats:
    """Expected students by [offer, group].

    `totals` [tier, group, zone] receives every logit denominator if it has a row for each tier.
    With only as many rows as the largest segment it is scratch, which stays in the processor's
    cache. `weights` [group, zone] is scratch.
    """
    access = layout.access
    families = layout.families
    rows = layout.offer_row
    starts = layout.tier_start
    zones = access.shape[1]
    outside = np.empty((GROUP_BLOCK, zones))
    for group in range(GROUP_BLOCK):
        appeal_of_none = np.exp(-min(unit[group], UTILITY_LIMIT))
        for zone in range(zones):
            outside[group, zone] = appeal_of_none
    students = np.zeros(appeal.shape)
    keeps_all = len(totals) == len(families)
    width = ZONE_BLOCK * max(4, _CACHED_DOUBLES // ZONE_BLOCK // max(len(access), 1))
    for start in range(0, zones, width):
        strip = (start, min(start + width, zones))
        for segment in range(len(layout.segment_start) - 1):
            first = layout.segment_start[segment]
            end = layout.segment_start[segment + 1]
            skipped = 0 if keeps_all else first
            for tier in range(first, end):
                before = outside if tier == first else totals[tier - skipped - 1]
                after = totals[tier - skipped]
                offers = (starts[tier], starts[tier + 1])
                _sum_over_offers(access, rows, zones, offers, strip, appeal, before, after)
            for tier in range(end - 1, first - 1, -1):
                for group in range(GROUP_BLOCK):
                    for zone in range(np.uintp(strip[0]), np.uintp(strip[1])):
                        dearer = weights[group, zone] if tier < end - 1 else 0.0
                        own = families[tier, group, zone] / totals[tier - skipped, group, zone]
                        weights[group, zone] = dearer + own
                offers = (starts[tier], starts[tier + 1])
                _sum_over_zones(access, rows, zones, offers, strip, weights, students)
    for offer in range(len(students)):
        for group in range(GROUP_BLOCK):
            students[offer, group] *= appeal[offer, group]
    return students


@kernel
def peer_mix(
    offer_school: Ints, students: Floats, traits: Floats, fallback: Floats
) -> tuple[Floats, Floats]:
    """Each school's size and mean traits; a school that nobody attends keeps `fallback`."""
    by_group = np.zeros((len(fallback), GROUP_BLOCK))
    for offer, school in enumerate(offer_school):
        for group in range(GROUP_BLOCK):
            by_group[school, group] += students[offer, group]
    size, mix = np.zeros(len(fallback)), fallback.copy()
    for school in range(len(fallback)):
        for group in range(GROUP_BLOCK):
            size[school] += by_group[school, group]
        if size[school] > 0:
            for trait in range(traits.shape[1]):
                count = 0.0
                for group in range(GROUP_BLOCK):
                    count += by_group[school, group] * traits[group, trait]
                mix[school, trait] = count / size[school]
    return size, mix


@kernel
def home_zones(layout: Layout, appeal: Floats, totals: Floats, schools: int) -> Floats:
    """Expected students by [school, zone], from the denominators that `choose` kept."""
    access = layout.access
    families = layout.families
    zones = access.shape[1]
    flows = np.zeros((schools, zones))
    weights = np.zeros((GROUP_BLOCK, zones))
    for segment in range(len(layout.segment_start) - 1):
        end = layout.segment_start[segment + 1]
        for tier in range(end - 1, layout.segment_start[segment] - 1, -1):
            for group in range(GROUP_BLOCK):
                for zone in range(zones):
                    dearer = weights[group, zone] if tier < end - 1 else 0.0
                    own = families[tier, group, zone] / totals[tier, group, zone]
                    weights[group, zone] = dearer + own
            for offer in range(layout.tier_start[tier], layout.tier_start[tier + 1]):
                row = layout.offer_row[offer]
                school = layout.offer_school[offer]
                a, b, c, d, e, f = appeal[offer]  # in registers, so that the next loop vectorises
                for zone in range(zones):
                    demand = a * weights[0, zone] + b * weights[1, zone] + c * weights[2, zone]
                    demand += d * weights[3, zone] + e * weights[4, zone] + f * weights[5, zone]
                    flows[school, zone] += access[row, zone] * demand
    return flows
