"""The independent terms whose sum is the noise on an axis. Each is a scale times a unit noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from qddsim.base.arrays import Floats, aligned
from qddsim.base.compiling import kernel
from qddsim.base.lattice import Lattice
from qddsim.specs.noise import Axis, Noise, Sampler
from qddsim.specs.sampler_checks import checked_sample, sampler_error
from qddsim.synthesis.gaussian_processes import GaussianProcess
from qddsim.synthesis.streams import source_stream, stream


@dataclass(frozen=True)
class GaussianTerm:
    axis: Axis
    scale: float
    key: int
    """Terms with the same token draw the same unit noise."""
    processes: list[GaussianProcess]
    purpose: int
    """The number of its random stream."""

    def unit(
        self,
        seed: int,
        block: int,
        times: Floats,
        samplers: Mapping[int, Sampler],
        lattices: Sequence[Lattice] = (),
    ) -> Floats:
        """∫β at `times`, divided by the scale. `lattices` spread the deviates of its processes."""
        rng, pairs = stream(seed, block, self.purpose), zip_longest(self.processes, lattices)
        drawn = (process.draw(rng, times, lattice) for process, lattice in pairs)
        phases: Floats = next(drawn)
        for more in drawn:
            phases += more
        return phases


@dataclass(frozen=True)
class SampledTerm:
    """The source of this `index` in its study, which draws itself."""

    axis: Axis
    scale: float
    key: int
    index: int
    source: Noise
    sampler: Sampler

    def unit(self, seed: int, block: int, times: Floats, samplers: Mapping[int, Sampler]) -> Floats:
        """∫β at `times`, divided by the scale. One of `samplers` may replace its own."""
        try:
            chosen = samplers.get(self.index, self.sampler)
            return checked_sample(chosen, source_stream(seed, block, self.index), times)
        except Exception as error:
            raise sampler_error(self.index, self.source, error) from error


Term = GaussianTerm | SampledTerm


def summed(parts: Sequence[tuple[Floats, float]]) -> tuple[Floats, float]:
    """Σ scale · values, as values and a scale again. The parts are left as they are."""
    total, scale = parts[0]
    for values, factor in parts[1:]:
        out = aligned(*total.shape)
        _add_scaled(total.ravel(), scale, values.ravel(), factor, out.ravel())
        total, scale = out, 1.0
    return total, scale


@kernel
def _add_scaled(first: Floats, scale: float, second: Floats, factor: float, out: Floats) -> None:
    for n in range(out.size):
        out[n] = scale * first[n] + factor * second[n]
