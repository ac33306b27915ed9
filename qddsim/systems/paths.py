"""The states that a block of trajectories arrives at."""

from dataclasses import dataclass

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.systems.dense import Vectors


@dataclass(frozen=True)
class Paths:
    """One path for each trajectory, or two if it has quantum jumps.

    Those two are the path without any jump, and one that is drawn from all the others. A
    trajectory's state is their mixture.
    """

    vectors: Vectors
    """Normalised states by time, entry and path. The last time is the end, with the pulses undone.
    The paths without jumps come first."""
    chance: Floats | None = None
    """For each trajectory, the probability that it has a jump."""
    hits: Floats | None = None
    """By collapse operator and trajectory, about how many jumps it causes on the second path."""

    def mixed(self, values: Floats) -> Floats:
        """Each trajectory's mean of values that run over the paths, along their last axis."""
        if self.chance is None:
            return values
        without, jumped = np.split(values, 2, axis=-1)
        return np.asarray(without + self.chance * (jumped - without))

    def weights(self, of_trajectories: Floats | None) -> Floats | None:
        """The weight of each path. None stands for weights that are all 1."""
        if self.chance is None:
            return of_trajectories
        shares = np.array([1 - self.chance, self.chance])
        return (shares if of_trajectories is None else shares * of_trajectories).ravel()
