"""Each processor's tile gives the same students, and fits in its registers."""

import functools

import numba
import numpy as np
import pytest
from numba.core.registry import cpu_target

from schoolmarket.abm.kernels import choice, jit
from tests import tiles

ZONES = 2 * choice.ZONE_BLOCK
TIER_SIZES = (0, 1, 2, 3, 4, 5, 6, 7, 9, 0, 11)  # every remainder of every tile, and empty tiers
SEGMENT_STARTS = (0, 4, 5, 11)


def market():
    rng = np.random.default_rng(0)
    offers = sum(TIER_SIZES)
    layout = choice.Layout(
        access=rng.random((20, ZONES)),
        families=rng.random((len(TIER_SIZES), 6, ZONES)),
        segment_start=np.array(SEGMENT_STARTS),
        tier_start=np.cumsum([0, *TIER_SIZES]),
        offer_row=rng.integers(20, size=offers),
        offer_school=np.arange(offers),
        offer_weight=np.ones(offers),
    )
    return layout, rng.random((offers, 6)), rng.random(6)


def written_out(layout, appeal, unit):
    students = np.zeros(appeal.shape)
    totals = np.zeros(layout.families.shape)
    for tier, families in enumerate(layout.families):
        cheapest = max(start for start in SEGMENT_STARTS if start <= tier)
        offers = slice(layout.tier_start[cheapest], layout.tier_start[tier + 1])
        pull = appeal[offers, :, None] * layout.access[layout.offer_row[offers], None, :]
        totals[tier] = np.exp(-unit)[:, None] + pull.sum(axis=0)
        students[offers] += (pull * families / totals[tier]).sum(axis=2)
    return students, totals


@functools.cache
def compiled(name):
    scratch = (np.empty((len(TIER_SIZES), 6, ZONES)), np.empty((6, ZONES)))
    return tiles.choose_with(choice.TILES[name], *market(), *scratch)


def product_loops(tile, target):
    if not tiles.can_compile_for(tiles.TARGETS[target]):
        pytest.skip("This llvmlite was built without that processor.")
    return tiles.product_loops(tiles.assembly(compiled(tile), tiles.TARGETS[target]))


@pytest.mark.parametrize("name", choice.TILES)
@pytest.mark.parametrize("rows", [len(TIER_SIZES), max(np.diff(SEGMENT_STARTS))])
def test_each_tile_gives_the_logit(name, rows):
    students, totals = written_out(*market())
    kept = np.full((rows, 6, ZONES), np.nan)
    found = compiled(name)(*market(), kept, np.full((6, ZONES), np.nan))
    np.testing.assert_allclose(found, students, rtol=1e-13)
    np.testing.assert_allclose(kept, totals[-rows:], rtol=1e-13)


@pytest.mark.parametrize("name", choice.TILES)
def test_no_product_keeps_a_vector_on_the_stack(name):
    loops = product_loops(name, name)
    whole_tile = choice.GROUP_BLOCK * choice.TILES[name].vectors
    assert sum(tiles.multiplications(loop) >= whole_tile for loop in loops) >= 2
    assert not [line for loop in loops for line in tiles.spills(loop)]


def test_a_tile_that_is_too_wide_is_seen_to_spill():
    loops = product_loops("avx512", "avx")
    assert any(map(tiles.spills, loops))


@pytest.mark.parametrize("name", choice.TILES)
def test_each_processor_gets_its_own_tile(name):
    target = tiles.TARGETS[name]
    tile = choice.tile_for(target.triple, target.features)
    assert tile is choice.TILES[name]
    assert choice.ZONE_BLOCK % (tile.lanes * tile.vectors) == 0


def test_the_cache_files_code_under_all_that_chooses_its_tile():
    codegen = cpu_target.target_context.codegen()
    assert codegen.magic_tuple() in choice.choose._cache._index_key((), codegen)


def test_a_users_generated_function_compiles_beside_ours(monkeypatch):
    monkeypatch.setattr(jit._Notice, "_is_due", True)
    assert numba.njit(eval("lambda x: x + 1", {}))(1) == 2
