"""Tables of normal deviates, with a column for each trajectory."""

import numpy as np

from qddsim.base.arrays import Floats, Singles, aligned
from qddsim.base.compiling import kernel
from qddsim.base.formulas import PACK, Pack, formula, pack_at
from qddsim.base.lattice import Lattice, lattice_normal
from qddsim.base.random_numbers import draw_key, normal_pairs

_BATCH = 1024
"""So many deviates take 4 kB, and so stay in the first-level cache while they are made. Their order
in a stream depends on this number."""
_TILE = 4 * PACK
"""The sums of so many trajectories go on side by side, and need not wait for each other."""
_PACKS = range(0, _TILE, PACK)
_PLAIN = Lattice(1, np.zeros((0, 0), np.float32), np.zeros(0, np.int64))
_NO_COPY = np.zeros(0)


def single_normals(
    rng: np.random.Generator, shape: tuple[int, int], lattice: Lattice | None = None
) -> Singles:
    """Standard deviates in single precision. A `lattice` needs a multiple of `LANES` columns."""
    return _drawn(rng, shape, lattice, (0.0, 1.0), _NO_COPY)


def normals(
    rng: np.random.Generator,
    shape: tuple[int, int],
    mean: float,
    sigma: float,
    lattice: Lattice | None = None,
) -> Floats:
    """`single_normals`, scaled and in double precision."""
    size = shape[0] * shape[1]
    wide = aligned(-(-size // PACK) * PACK)
    _drawn(rng, shape, lattice, (float(mean), float(sigma)), wide)
    return wide[:size].reshape(shape)


def _drawn(
    rng: np.random.Generator,
    shape: tuple[int, int],
    lattice: Lattice | None,
    scaling: tuple[float, float],
    wide: Floats,
) -> Singles:
    size, even = shape[0] * shape[1], lattice or _PLAIN
    flat = aligned(-(-size // _BATCH) * _BATCH, dtype=np.float32)
    _fill(draw_key(rng), (even.group, even.directions, even.strides), shape[1], flat, scaling, wide)
    return flat[:size].reshape(shape)


@formula
def _aims(key: Pack, lattice: tuple[Pack, ...], k: Pack, first: int) -> list[Pack]:
    """The lattice's deviates for a tile. Each dimension takes its shifts from its own stream."""
    own_key, (group, _, strides) = key ^ ((k + 1).astype(np.uint64) << 56), lattice
    return [lattice_normal(own_key, group, strides[k], first + lane) for lane in _PACKS]


@formula
def _less(gaps: list[Pack], factor: Pack, flat: Singles, at: int) -> list[Pack]:
    return [gap - factor * flat[pack_at(at + n)] for gap, n in zip(gaps, _PACKS, strict=True)]


@formula
def _close(gaps: list[Pack], factor: Pack, flat: Singles, at: int) -> None:
    for gap, lane in zip(gaps, _PACKS, strict=True):
        flat[pack_at(at + lane)] += factor * gap


@formula
def _widen(flat: Singles, first: int, scaling: tuple[float, float], wide: Floats) -> None:
    wide[pack_at(first)] = scaling[0] + scaling[1] * flat[pack_at(first)]


@kernel
def _fill(
    key: np.uint64,
    lattice: tuple[int, Singles, np.ndarray],
    columns: int,
    flat: Singles,
    scaling: tuple[float, float],
    wide: Floats,
) -> None:
    """Draw deviates ξ, and replace their part along each direction v: ξ → ξ + v (u − v·ξ).

    Here u is the lattice's deviate. It is normal and independent of the rest, as v·ξ was.
    """
    for start in range(0, flat.size, _BATCH):
        normal_pairs(key, start // 2, flat, start, _BATCH // 2)
    directions = lattice[1]
    for first in range(0, columns if directions.size else 0, _TILE):
        for k in range(directions.shape[0]):
            gaps = _aims(key, lattice, k, first)
            for row in range(directions.shape[1]):
                gaps = _less(gaps, directions[k, row], flat, row * columns + first)
            for row in range(directions.shape[1]):
                _close(gaps, directions[k, row], flat, row * columns + first)
    for first in range(0, wide.size, PACK):
        _widen(flat, first, scaling, wide)
