"""Random telegraph noise."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from qddsim import (
    InputError,
    MarkovChain,
    Noise,
    PerSecond,
    RadiansPerSecond,
    RareEvent,
    Sampler,
    Window,
)
from qddsim_noise.gaussian import lorentzian
from qddsim_noise.signals import slow_flip, summed_signals, two_levels

MOST_FLIPS = 1e12
"""Per trajectory. A round figure, well below where the times of flips would lose their digits."""
_FLIPS_WORTH_LEAPING = 200
"""Above this round figure, the sampler whose cost does not grow with the rate is the quicker."""
_FEWEST_FLIPS = 0.05
"""The quickest sampler draws its waits in single precision. Rarer flips would feel that."""


class Telegraph(Noise):
    """±amplitude, flipping at random `rate` times per second. Stationary, and not Gaussian."""

    kind = "telegraph"
    amplitude_field = "amplitude"
    amplitude: RadiansPerSecond = Field(ge=0, examples=["1 Hz"])
    rate: PerSecond = Field(ge=0, description="flips per second", examples=["2 /s"])

    def spectrum(self, omega: NDArray[np.float64]) -> ArrayLike:
        return lorentzian(omega, self.amplitude**2, 1 / (2 * self.rate)) if self.rate else 0.0

    def lines(self) -> list[tuple[float, float]]:
        return [] if self.rate else [(0.0, self.amplitude**2)]

    def breakpoints(self) -> ArrayLike:
        return [2 * self.rate]

    def exact_form(self) -> list[MarkovChain]:
        return [two_levels(self.amplitude, self.rate)]

    def sampler(self, window: Window) -> Sampler | None:
        flips = self.rate * window.duration
        # With many flips in every gap, −ln W differs from a Gaussian's by (amplitude / 2 rate)².
        if flips > 3e3 and self.rate * window.step > 1 and self.amplitude < 0.02 * self.rate:
            return None
        if flips > MOST_FLIPS:
            raise InputError(
                f"rate = {self.rate}: {flips:.3g} flips per trajectory, too strong to be taken as "
                f"Gaussian, exceed the limit of {MOST_FLIPS:.0e}"
            )
        if not _FEWEST_FLIPS < flips <= _FLIPS_WORTH_LEAPING:
            return summed_signals(self.amplitude, np.array([self.rate]), window)
        from qddsim_noise.kernels import STATE_WORDS, integrate_telegraph

        def sample(rng: np.random.Generator, times: NDArray[np.float64]) -> NDArray[np.float64]:
            states = rng.integers(2**64, size=STATE_WORDS, dtype=np.uint64)
            return integrate_telegraph(
                states, times.T, self.amplitude, self.rate, window.duration
            ).T

        return sample

    def rare_event(self, window: Window) -> RareEvent | None:
        return slow_flip(self.amplitude, np.array([self.rate]), window)
