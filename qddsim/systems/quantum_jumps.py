"""The Lindblad equation as kets with quantum jumps, where a density matrix would be too large.

Between jumps a ket follows H − (i/2) Σ L†L, and its squared norm is the probability that it has not
jumped yet. It jumps when that falls to a uniform random number, and becomes L ψ for an L that is
picked in proportion to ‖L ψ‖². The mean of |ψ⟩⟨ψ| then solves the Lindblad equation.

Rare jumps would make that mean look more certain than it is. So each trajectory follows the path
without jumps, whose probability is known exactly, and a second path that is made to jump.
"""

from collections.abc import Sequence

import numpy as np

from qddsim.base.arrays import Floats, Indices
from qddsim.systems.dense import Vectors
from qddsim.systems.kernels import LINE
from qddsim.systems.operators import Operator
from qddsim.systems.paths import Paths
from qddsim.systems.propagation import (
    Propagator,
    StepWeights,
    complex_rows,
    on_real_rows,
    propagate,
    real_rows,
)

_TOLERANCE = 1e-6
"""A jump is placed to this share of the probability of jumping, which is also the most that it can
bias the effect of the jumps. It is far below the 0.1% that the steps are allowed."""
_ROUNDING = 1e-14
"""A change of a squared norm below this may be rounding error."""
_NARROWEST = 1e-12
"""A jump that is known to this share of a step is placed, even if rounding hides it."""
_TRIALS_BEFORE_BISECTION = 6
"""Newton's method usually needs three or four. Later, every other trial halves the interval."""
_TINY = np.finfo(float).tiny


class QuantumJumps:
    """The collapse operators of a system that is held as kets."""

    def __init__(self, collapse: Sequence[Operator], decay: Operator) -> None:
        """`decay` is Σ L†L."""
        self.collapse, self.decay = collapse, on_real_rows(decay)

    def paths(
        self,
        actual: Propagator,
        ideal: Propagator,
        start: Vectors,
        step_weights: StepWeights,
        count: int,
        rng: np.random.Generator,
    ) -> Paths:
        """As `propagate`, where the first generator of `actual` holds the decay."""
        steps = _cut_at_times(step_weights)
        without = propagate(actual, ideal, start, steps, count)
        norms = np.linalg.norm(without, axis=1, keepdims=True)
        without /= norms.clip(min=_TINY)
        chance = (1 - norms[-1, 0] ** 2).clip(min=0)
        jumper = _Jumper(self, actual, np.resize(chance, -(-count // LINE) * LINE), rng)
        jumped = propagate(jumper, ideal, start, steps, count)
        return Paths(np.concatenate([without, jumped], axis=2), chance, jumper.hits[:, :count])


def _cut_at_times(given: StepWeights) -> StepWeights:
    """The same steps, cut so that each time is at an edge. A state there has then had its jumps."""
    steps, undo, partial, index = given
    if not len(index):
        return given
    lanes = np.arange(index.shape[1])
    cut = np.zeros((len(steps) + len(index), *steps.shape[1:]))
    rest, edges = steps.copy(), np.empty_like(index)
    for time, step in enumerate(index):
        after = steps[step, :, lanes] - partial[time].T
        cut[step + time, :, lanes] = rest[step, :, lanes] - after
        rest[step, :, lanes], edges[time] = after, step + time + 1
    for step, weights in enumerate(rest):
        cut[step + (index <= step).sum(axis=0), :, lanes] = weights.T
    return StepWeights(cut, undo, partial[:0], edges)


class _Jumper:
    """Takes normalised kets through steps, as a `Propagator` does. Each jumps at least once.

    A ket's loss is minus the logarithm of its squared norm. It jumps when that reaches its budget.
    """

    lanes = LINE

    def __init__(
        self, jumps: QuantumJumps, between: Propagator, chance: Floats, rng: np.random.Generator
    ) -> None:
        self._jumps, self._between, self._rng = jumps, between, rng
        self._budgets = -np.log1p(-chance * rng.random(chance.size))
        self._tolerances = np.maximum(_TOLERANCE * chance, _ROUNDING)
        self._counts = np.zeros(chance.size, int)
        self._uniforms: list[Floats] = []
        """Two for each lane's first jump, its second and so on, whatever the steps are."""
        self.hits = np.zeros((len(jumps.collapse), chance.size))

    def advance(self, steps: Floats, state: Floats) -> None:
        for weights in steps:
            if weights[0].any():
                self._take_step(weights, state)
            else:
                self._between.advance(weights[None], state)

    def _take_step(self, weights: Floats, state: Floats) -> None:
        """Each ket moves up to its next jump from below, and drops any trial that goes past it."""
        left, trials = np.ones(state.shape[1]), np.zeros(state.shape[1], int)
        too_far, its_loss = np.full((2, left.size), np.inf)
        while (lanes := np.flatnonzero(left > 0)).size:
            budgets, beyond = self._budgets[lanes], too_far[lanes]
            filled = np.resize(lanes, -(-lanes.size // LINE) * LINE)
            kets, own = state.take(filled, axis=1), weights.take(filled, axis=1)
            rates = (np.einsum("in,in->n", kets, self._jumps.decay @ kets) * own[0])[: lanes.size]
            with np.errstate(all="ignore"):
                newton = np.where(rates > 0, budgets / rates, np.inf)
                secant = beyond * budgets / its_loss[lanes]
            shares = np.minimum(np.where(newton < beyond, newton, secant), left[lanes])
            shares = np.where(np.isinf(beyond), np.minimum(newton, left[lanes]), shares)
            halved = (trials[lanes] >= _TRIALS_BEFORE_BISECTION) & (trials[lanes] % 2 == 0)
            shares = np.where(halved & np.isfinite(beyond), beyond / 2, shares)

            self._between.advance((own * np.resize(shares, filled.size))[None], kets)
            squares = np.einsum("in,in->n", kets, kets)[: lanes.size].clip(min=_TINY)
            losses = -np.log(squares)
            fits = (losses <= budgets + self._tolerances[lanes]) | (shares < _NARROWEST)
            moved, dropped = lanes[fits], lanes[~fits]
            too_far[dropped], its_loss[dropped] = shares[~fits], losses[~fits]
            state[:, moved] = kets[:, np.flatnonzero(fits)] / np.sqrt(squares[fits])
            left[moved] -= shares[fits]
            too_far[moved] -= shares[fits]
            its_loss[moved] -= losses[fits]
            self._budgets[moved] -= losses[fits]
            trials[lanes] += 1

            is_due = (self._budgets <= self._tolerances) | (too_far < _NARROWEST)
            if (due := lanes[is_due[lanes]]).size:
                self._jump(due, state)
                too_far[due], its_loss[due], trials[due] = np.inf, np.inf, 0

    def _jump(self, lanes: Indices, state: Floats) -> None:
        counts, kets = self._counts[lanes], complex_rows(state[:, lanes])
        while len(self._uniforms) <= counts.max():
            self._uniforms.append(self._rng.random((2, self._counts.size)))
        pairs = zip(counts, lanes, strict=True)
        picks, waits = np.array([self._uniforms[count][:, lane] for count, lane in pairs]).T
        collapse = self._jumps.collapse
        rates = np.array([np.linalg.norm(each @ kets, axis=0) ** 2 for each in collapse])
        sums = rates.cumsum(axis=0)
        # A ket that no operator acts on got here by rounding. It picks none, and stays as it is.
        chosen = (sums <= picks * sums[-1]).sum(axis=0)
        for number in np.unique(chosen[chosen < len(collapse)]):
            own = chosen == number
            after = collapse[number] @ kets[:, own] / np.sqrt(rates[number, own])
            state[:, lanes[own]] = real_rows(after)
        self.hits[:, lanes] += rates / sums[-1].clip(min=_TINY)
        self._budgets[lanes], self._tolerances[lanes] = -np.log1p(-waits), _TOLERANCE
        self._counts[lanes] += 1
