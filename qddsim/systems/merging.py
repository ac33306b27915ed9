"""Kernels that merge the times and the steps of several drives, one trajectory in each column."""

from typing import NamedTuple

import numpy as np

from qddsim.base.arrays import Floats, Indices
from qddsim.base.compiling import kernel


class Merged(NamedTuple):
    """Several runs of times, as one that is in order."""

    times: Floats
    rows: Indices
    """For each of `times`, its row in the runs, which are counted one after another."""
    places: Indices
    """For each such row, its place in `times`."""


def merged(runs: list[Floats]) -> Merged:
    """Each run keeps its order, even where rounding upsets it. A tie goes to the earlier run."""
    given, firsts = np.concatenate(runs), np.cumsum([0, *map(len, runs)])
    found = Merged(np.empty_like(given), *np.empty((2, *given.shape), np.int32))
    _merge(given, firsts, *found)
    return found


@kernel
def _merge(
    given: Floats, firsts: np.ndarray, times: Floats, rows: Indices, places: Indices
) -> None:
    runs, count = len(firsts) - 1, given.shape[1]
    heads, cursors = np.empty((runs, count)), np.empty((runs, count), np.int64)
    winners = np.empty(count, np.int64)
    for run in range(runs):
        for n in range(count):
            heads[run, n], cursors[run, n] = given[firsts[run], n], firsts[run]
    for place in range(len(given)):
        for n in range(count):
            times[place, n], winners[n] = heads[0, n], 0
        for run in range(1, runs):
            for n in range(count):
                is_earlier = heads[run, n] < times[place, n]
                winners[n] = run if is_earlier else winners[n]
                times[place, n] = heads[run, n] if is_earlier else times[place, n]
        for n in range(count):
            won = np.uint64(winners[n])
            row = cursors[won, n]
            rows[place, n], places[np.uint64(row), n], cursors[won, n] = row, place, row + 1
            is_last = row + 1 == firsts[won + np.uint64(1)]
            heads[won, n] = np.inf if is_last else given[np.uint64(row + 1), n]


@kernel
def find_pieces(
    ends: Floats, knots: Indices, places: Indices, asked: Floats, pieces: Indices
) -> None:
    """Where each piece lies. The pieces are the merged steps, and then a part of one for each time.

    Args:
        ends: The time at which each merged step ends.
        knots: The row of that time in `places`.
        places: The places of the knots among the noise's times, and then those of `asked`.
        asked: The requested times, in order. A step that ends at one comes before it.
        pieces: Is given each piece's merged step, the place where it opens and where it closes.
    """
    steps, count = ends.shape
    for step in range(steps):
        for n in range(count):
            pieces[0, step, n] = step
            pieces[1, step, n] = pieces[2, step - 1, n] if step else places[0, n]
            pieces[2, step, n] = places[np.uint64(knots[step, n]), n]
    for time in range(len(asked)):
        piece = steps + time
        for n in range(count):
            step = pieces[0, piece - 1, n] if time else 0
            while step < steps - 1 and ends[step, n] <= asked[time]:
                step += 1
            pieces[0, piece, n], pieces[1, piece, n] = step, pieces[1, step, n]
            pieces[2, piece, n] = places[len(places) - len(asked) + time, n]


@kernel
def gather_changes(values: Floats, pieces: Indices, weights: Floats, generator: int) -> None:
    """Make one generator's weight the change of `values` over each piece."""
    for piece in range(len(weights)):
        for n in range(weights.shape[2]):
            opening, closing = np.uint64(pieces[1, piece, n]), np.uint64(pieces[2, piece, n])
            weights[piece, generator, n] = values[closing, n] - values[opening, n]


@kernel
def add_rotations(
    rotations: Floats, own: Indices, factors: Floats, weights: Floats, generator: int
) -> None:
    """To the weights from `generator` on, add each piece's factor times its drive's own step."""
    for piece in range(len(weights)):
        for axis in range(len(rotations)):
            for n in range(weights.shape[2]):
                whole = rotations[axis, np.uint64(own[piece, n]), n]
                weights[piece, generator + axis, n] += factors[piece, n] * whole


@kernel
def find_shares(
    order: Indices,
    first: int,
    lengths: Floats,
    pieces: Indices,
    weights: Floats,
    own: Indices,
    shares: Floats,
) -> None:
    """For each piece, the step of one drive that it lies in, and the share that it takes of that.

    `order` lists the step that ends each merged step, and this drive's count from `first` there.
    `lengths` are those of its steps. An instantaneous one goes to the merged step that it ends.
    """
    steps, count = order.shape
    passed = np.zeros(count, np.int64)
    for piece in range(len(weights)):
        for n in range(count):
            ends_here = False
            if piece < steps:
                step = min(passed[n], len(lengths) - 1)
                ends_here = order[piece, n] == first + step
                passed[n] += ends_here
            else:
                step = own[np.uint64(pieces[0, piece, n]), n]
            whole, own[piece, n] = lengths[np.uint64(step), n], step
            shares[piece, n] = weights[piece, 0, n] / whole if whole > 0 else ends_here
