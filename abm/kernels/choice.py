"""Logit choices and the peer mix that they produce, in factored form.

exp(utility) = access[school, zone] * appeal[offer, group], where an offer is one grade of one
school. An update is then two matrix products and no exponential in the inner loop:

    total[group, zone]     = 1 + sum over offers of access * appeal
    students[offer, group] = appeal * sum over zones of access * families / total

Both products keep six types by two vectors in registers. LLVM does not find that tiling by itself,
so the vector operations are spelled out. They share this file with their callers because numba's
cache does not notice a change to a callee in another file.
"""

from typing import Any, NamedTuple

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import models
from numba.extending import register_model

from schoolmarket.abm.kernels.jit import Floats, Ints, intrinsic, kernel

GROUP_BLOCK = 6
ZONE_BLOCK = 16  # zones are padded with empty ones to a multiple of this
UTILITY_LIMIT = 300.0  # exp(2 * limit) is still a finite double
_CACHED_DOUBLES = 2**19  # of `access`; a larger market is worked through in strips of zones


Strip = tuple[int, int]  # the first zone, and the end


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


def _register_lanes() -> int:
    """Doubles in one of this processor's vector registers."""
    try:
        features = llvmlite.binding.get_host_cpu_features()
    except RuntimeError:
        return 2
    return 8 if features.get("avx512f") else 4 if features.get("avx") else 2


LANES = _register_lanes()
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"float64x{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)  # type: ignore[no-untyped-call]


_vector = _VectorType()


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


@intrinsic
def _load(typing: Any, array: Any, flat_index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _vector(array, types.intp), emit


@intrinsic
def _store(typing: Any, array: Any, flat_index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.intp, vector), emit


@intrinsic
def _repeat(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(LANES):
            vector = builder.insert_element(vector, args[0], cgutils.int32_t(lane))
        return vector

    return _vector(types.float64), emit


@intrinsic
def _multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.fmul(args[0], args[1], flags=["contract"])
        return builder.fadd(product, args[2], flags=["contract"])

    return _vector(a, b, c), emit


@intrinsic
def _sum(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        reduce = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _VECTOR]),
            f"llvm.vector.reduce.fadd.v{LANES}f64",
        )
        return builder.call(reduce, [ir.DoubleType()(-0.0), args[0]], fastmath=["reassoc"])

    return types.float64(vector), emit


@kernel
def _repeat_groups(values: Floats, row: int) -> Any:
    return (
        _repeat(values[row, 0]),
        _repeat(values[row, 1]),
        _repeat(values[row, 2]),
        _repeat(values[row, 3]),
        _repeat(values[row, 4]),
        _repeat(values[row, 5]),
    )


@kernel
def _load_groups(array: Floats, start: int, step: int) -> Any:
    return (
        _load(array, start),
        _load(array, start + step),
        _load(array, start + 2 * step),
        _load(array, start + 3 * step),
        _load(array, start + 4 * step),
        _load(array, start + 5 * step),
    )


@kernel
def _accumulate(vector: Any, by_group: Any, sums: Any) -> Any:
    return (
        _multiply_add(vector, by_group[0], sums[0]),
        _multiply_add(vector, by_group[1], sums[1]),
        _multiply_add(vector, by_group[2], sums[2]),
        _multiply_add(vector, by_group[3], sums[3]),
        _multiply_add(vector, by_group[4], sums[4]),
        _multiply_add(vector, by_group[5], sums[5]),
    )


@kernel
def _sum_over_offers(
    layout: Layout,
    appeal: Floats,
    outside: Floats,
    first: int,
    end: int,
    strip: Strip,
    totals: Floats,
) -> None:
    """The first product: the denominators of tiers `first` to `end`, each adding to the last."""
    access, tier_start, offer_row = layout.access, layout.tier_start, layout.offer_row
    zones = access.shape[1]
    for zone in range(strip[0], strip[1], 2 * LANES):
        left = right = _repeat_groups(outside, 0)
        for tier in range(first, end):
            for offer in range(np.uintp(tier_start[tier]), np.uintp(tier_start[tier + 1])):
                by_group = _repeat_groups(appeal, offer)
                at = offer_row[offer] * zones + zone
                left = _accumulate(_load(access, at), by_group, left)
                right = _accumulate(_load(access, at + LANES), by_group, right)
            for group in range(GROUP_BLOCK):
                at = ((tier - first) * GROUP_BLOCK + group) * zones + zone
                _store(totals, at, left[group])
                _store(totals, at + LANES, right[group])


@kernel
def _sum_over_zones(
    layout: Layout,
    appeal: Floats,
    weights: Floats,
    first: int,
    end: int,
    strip: Strip,
    students: Floats,
) -> None:
    """The second product, for offers `first` to `end`, two at a time."""
    access, offer_row = layout.access, layout.offer_row
    zones = access.shape[1]
    zero = _repeat(0.0)
    for one in range(first, end, 2):
        two = min(one + 1, end - 1)
        row_one, row_two = offer_row[one] * zones, offer_row[two] * zones
        left = right = (zero, zero, zero, zero, zero, zero)
        for zone in range(strip[0], strip[1], LANES):
            by_group = _load_groups(weights, zone, zones)
            left = _accumulate(_load(access, row_one + zone), by_group, left)
            right = _accumulate(_load(access, row_two + zone), by_group, right)
        for group in range(GROUP_BLOCK):
            students[one, group] += appeal[one, group] * _sum(left[group])
            students[two, group] += appeal[two, group] * _sum(right[group]) * (two - one)


@kernel
def _add_ratio(weights: Floats, families: Floats, totals: Floats, strip: Strip) -> None:
    for group in range(GROUP_BLOCK):
        for zone in range(np.uintp(strip[0]), np.uintp(strip[1])):
            weights[group, zone] += families[group, zone] / totals[group, zone]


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
    outside = np.exp(-np.minimum(unit, UTILITY_LIMIT)).reshape(1, GROUP_BLOCK)
    students = np.zeros_like(appeal)
    keep, (rows, zones) = len(totals) == len(layout.families), layout.access.shape
    width = ZONE_BLOCK * max(8, _CACHED_DOUBLES // ZONE_BLOCK // max(rows, 1))
    for zone in range(0, zones, width):
        strip = (zone, min(zone + width, zones))
        for segment in range(len(layout.segment_start) - 1):
            first, end = layout.segment_start[segment], layout.segment_start[segment + 1]
            own = totals[first if keep else 0 :]
            _sum_over_offers(layout, appeal, outside, first, end, strip, own)
            weights[:, strip[0] : strip[1]] = 0.0
            for tier in range(end - 1, first - 1, -1):
                _add_ratio(weights, layout.families[tier], own[tier - first], strip)
                start, stop = layout.tier_start[tier], layout.tier_start[tier + 1]
                _sum_over_zones(layout, appeal, weights, start, stop, strip, students)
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
    zones = layout.access.shape[1]
    flows, weights = np.zeros((schools, zones)), np.empty((GROUP_BLOCK, zones))
    for segment in range(len(layout.segment_start) - 1):
        weights[:] = 0.0
        first, end = layout.segment_start[segment], layout.segment_start[segment + 1]
        for tier in range(end - 1, first - 1, -1):
            _add_ratio(weights, layout.families[tier], totals[tier], (0, zones))
            for offer in range(layout.tier_start[tier], layout.tier_start[tier + 1]):
                by_group = _repeat_groups(appeal, offer)
                row, out = layout.offer_row[offer] * zones, layout.offer_school[offer] * zones
                for zone in range(0, zones, LANES):
                    demand = _repeat(0.0)
                    for group in range(GROUP_BLOCK):
                        weight = _load(weights, group * zones + zone)
                        demand = _multiply_add(by_group[group], weight, demand)
                    access = _load(layout.access, row + zone)
                    so_far = _load(flows, out + zone)
                    _store(flows, out + zone, _multiply_add(access, demand, so_far))
    return flows
