"""Correlated normal deviates: a matrix of weights times independent ones."""

import numpy as np

from qddsim.base.arrays import Floats, Singles
from qddsim.base.compiling import LANES, inlined
from qddsim.base.formulas import PACK, ZEROS, Pack, formula, pack_at

_ROWS = 4
"""The sums of so many rows stay in registers, and share each deviate that is loaded."""


@formula
def _no_sums() -> list[Pack]:
    return [ZEROS] * _ROWS


@formula
def _mixed(
    sums: list[Pack], weights: Floats, top: int, column: int, draws: Floats, lane: int
) -> list[Pack]:
    drawn, last = draws[pack_at(column * LANES + lane)], weights.shape[0] - 1
    return [sums[n] + weights[np.minimum(top + n, last), column] * drawn for n in range(_ROWS)]


@formula
def _store_sums(sums: list[Pack], out: Floats, top: int, first: int) -> None:
    """Sums beyond the last row repeat that row, as they did its weights."""
    for n, total in enumerate(sums):
        out[np.minimum(top + n, out.shape[0] - 1), pack_at(first)] = total


@formula
def _copy(draws: Singles, row: int, first: int, tile: Floats, lane: int) -> None:
    tile[pack_at(row * LANES + lane)] = draws[row, pack_at(first + lane)]


@inlined
def mix(
    weights: Floats,
    triangular: bool,
    draws: Singles,
    first: int,
    tile: Floats,
    out: Floats,
    start: int,
) -> None:
    """Write `weights` times `LANES` columns of `draws` from `first`, to `out` from `start`.

    `tile` is flat, and has room for a copy of those draws that stays in the cache.
    """
    rank = weights.shape[1]
    for row in range(rank):
        for lane in range(0, LANES, PACK):
            _copy(draws, row, first, tile, lane)
    for top in range(0, out.shape[0], _ROWS):
        for lane in range(0, LANES, PACK):
            sums = _no_sums()
            for column in range(top + _ROWS if triangular and top + _ROWS < rank else rank):
                sums = _mixed(sums, weights, top, column, tile, lane)
            _store_sums(sums, out, top, start + lane)
