"""Correlated normal deviates: a matrix of weights times independent ones."""

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.compiling import LANES, inlined
from qddsim.base.formulas import PACK, ZEROS, Pack, either, formula, pack_at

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
def _add_sums(sums: list[Pack], out: Floats, top: int, first: int) -> None:
    for n, total in enumerate(sums):

        def add(row: int = top + n, total: Pack = total) -> None:
            out[row, pack_at(first)] += total

        either(top + n < out.shape[0], add, lambda: None)


@inlined
def add_mixture(weights: Floats, triangular: bool, draws: Floats, out: Floats, first: int) -> None:
    """Add `weights` times a tile of `draws` to the `LANES` columns of `out` from `first` on.

    `draws` is flat, with a row of lanes for each column of `weights`.
    """
    rank = weights.shape[1]
    for top in range(0, out.shape[0], _ROWS):
        for lane in range(0, LANES, PACK):
            sums = _no_sums()
            for column in range(top + _ROWS if triangular and top + _ROWS < rank else rank):
                sums = _mixed(sums, weights, top, column, draws, lane)
            _add_sums(sums, out, top, first + lane)
