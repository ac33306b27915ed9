"""1/f noise from an ensemble of two-level fluctuators."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from qddsim import (
    Count,
    FieldError,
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
from qddsim_noise.telegraph import MOST_FLIPS

MOST_FLUCTUATORS = 1000
"""A round figure that bounds the cost of a trajectory. So many are very nearly Gaussian."""


class Fluctuators(Noise):
    """1/f noise from equal telegraph signals, their rates even in the logarithm. Not Gaussian.

    For 2 rate_low ≪ ω ≪ 2 rate_high, S(ω) = π rms² / (ω ln(rate_high / rate_low)).
    """

    kind = "fluctuators"
    amplitude_field = "rms"
    count: Count = Field(ge=1, le=MOST_FLUCTUATORS, examples=[12])
    rms: RadiansPerSecond = Field(ge=0, description="of their sum", examples=["1 Hz"])
    rate_low: PerSecond = Field(gt=0, description="flips per second", examples=["0.01 /s"])
    rate_high: PerSecond = Field(gt=0, examples=["1000 /s"])

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.rate_high < self.rate_low:
            problem = f"should be at least rate_low, {self.rate_low} /s"
            raise FieldError("rate_high", self.rate_high, problem)
        return self

    def _rates(self) -> NDArray[np.float64]:
        """One in the middle of each equal share of the logarithm's range."""
        shares = (np.arange(self.count) + 0.5) / self.count
        return self.rate_low * (self.rate_high / self.rate_low) ** shares

    def spectrum(self, omega: NDArray[np.float64]) -> ArrayLike:
        variance = self.rms**2 / self.count
        return sum(lorentzian(omega, variance, 1 / (2 * rate)) for rate in self._rates())

    def breakpoints(self) -> ArrayLike:
        return 2 * np.geomspace(self.rate_low, self.rate_high, 3)

    def exact_form(self) -> list[MarkovChain]:
        return [two_levels(self.rms / self.count**0.5, rate) for rate in self._rates()]

    def sampler(self, window: Window) -> Sampler:
        if self.rate_high * window.duration > MOST_FLIPS:
            raise InputError(
                f"rate_high = {self.rate_high}: gives more than the limit of {MOST_FLIPS:.0e} "
                "flips per trajectory"
            )
        return summed_signals(self.rms / self.count**0.5, self._rates(), window)

    def rare_event(self, window: Window) -> RareEvent | None:
        return slow_flip(self.rms / self.count**0.5, self._rates(), window)
