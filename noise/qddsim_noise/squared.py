"""The square of a Gaussian process: the quadratic Zeeman shift of a noisy field."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from qddsim import GaussMarkov, InputError, Noise, RadiansPerSecond, Sampler, Seconds, Window
from qddsim_noise.gaussian import lorentzian

MOST_STEPS = 10**7
"""Per trajectory. A round figure, at which one trajectory takes about a tenth of a second."""
_STEPS_PER_CORRELATION_TIME = 24
"""The trapezoid rule errs in the variance by about (2 · step/τ)²/12, which this makes 0.06%."""


class SquaredOrnsteinUhlenbeck(Noise):
    """gain · x², where x is an Ornstein-Uhlenbeck process of unit variance. Not Gaussian."""

    kind = "squared-ou"
    amplitude_field = "gain"
    gain: RadiansPerSecond = Field(examples=["0.5 Hz"])
    correlation_time: Seconds = Field(gt=0, description="of x", examples=["1 s"])

    def mean_shift(self) -> float:
        return self.gain

    def spectrum(self, omega: NDArray[np.float64]) -> ArrayLike:
        return lorentzian(omega, 2 * self.gain**2, self.correlation_time / 2)

    def breakpoints(self) -> ArrayLike:
        return [2 / self.correlation_time]

    def exact_form(self) -> list[GaussMarkov]:
        return [GaussMarkov(scale=self.gain, correlation_time=self.correlation_time, power=2)]

    def sampler(self, window: Window) -> Sampler | None:
        time = self.correlation_time
        # The third cumulant shifts the phase by about gain · time of its variance.
        if window.duration > 3e3 * time and window.step > time and abs(self.gain) * time < 3e-4:
            return None
        steps = math.ceil(window.duration / min(window.step, time / _STEPS_PER_CORRELATION_TIME))
        if steps > MOST_STEPS:
            raise InputError(
                f"correlation_time = {time}: needs {steps:.3g} steps per trajectory, more than the "
                f"limit of {MOST_STEPS:.0e}, and is too strong to be taken as Gaussian"
            )
        from qddsim_noise.kernels import integrate_squared

        return lambda rng, times: (
            integrate_squared(rng, times.T, self.gain, time, window.duration, steps).T
        )

    def rare_event(self, window: Window) -> None:
        """None: the noise is a smooth function of a Gaussian process, and has no jumps."""
