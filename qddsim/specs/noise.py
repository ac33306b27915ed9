"""The interface that noise plugins implement, and the checks that any spectrum must pass."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import SerializerFunctionWrapHandler, model_serializer

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError
from qddsim.specs.base import Spec
from qddsim.specs.exact_forms import ExactForm

Axis = Literal["z", "x", "y", "amplitude"]
SPACE: tuple[Axis, ...] = ("x", "y", "z")
"""The axes of the Bloch vector, in its order."""

SAMPLING_RATIO = 1.01**0.25
"""A spectrum is sampled at least every 0.25% in frequency. A narrower peak needs a breakpoint."""

Sampler = Callable[[np.random.Generator, Floats], ArrayLike]
"""`sampler(rng, times)` draws one β(t) for each row of `times` and returns ∫₀ᵗ β, in radians, at
each time in that row. Rows are sorted and lie within the window. Threads call it at once, so it
keeps no state, and it takes all its randomness from `rng`."""


@dataclass(frozen=True)
class Window:
    """The stretch of time that a sampler has to cover."""

    duration: float
    """The latest time that will be asked for, in seconds."""
    step: float
    """A grid of this spacing, in seconds, resolves the sequence. The noise may need a finer one."""


@dataclass(frozen=True, kw_only=True)
class RareEvent:
    """Something that seldom happens within a window, and how to draw the noise with and without it.

    qddsim makes the event happen in a fair share of the trajectories, and weights those down to its
    true probability. An event that is too rare to turn up by chance is then counted all the same.
    """

    probability: float
    """The chance that the event happens at least once within the window."""
    with_event: Sampler
    """Draws the noise under the condition that it happens."""
    without_event: Sampler
    """Draws the noise under the condition that it does not."""


class Noise(Spec):
    """A source of classical noise β(t), in rad/s, coupled as H = β σ_axis / 2.

    A plugin sets `kind`, declares its fields and overrides the methods that it needs. One with
    no `sampler` is Gaussian, and is synthesized from its spectrum.
    """

    kind: ClassVar[str]
    """The name by which a study asks for this noise."""
    amplitude_field: ClassVar[str | None] = None
    """The field that all which the `sampler` draws is proportional to, if there is one. A sweep of
    that field then draws the noise only once. A subclass has to say so again."""
    axis: Axis = "z"
    """Where the noise acts: along "z", "x" or "y", or on the "amplitude" of the drive."""

    def spectrum(self, omega: Floats) -> ArrayLike:
        """The two-sided spectral density, defined so that the variance of β is ∫₀^∞ S(ω) dω/π.

        Args:
            omega: Angular frequencies in rad/s, all above 0.

        Returns:
            S(ω) in rad²/s at each of them. The default is 0.
        """
        return np.zeros_like(omega)

    def mean_shift(self) -> float:
        """The mean of β, in rad/s. The default is 0."""
        return 0.0

    def lines(self) -> Iterable[tuple[float, float]]:
        """Power at single frequencies, as (ω in rad/s, variance in rad²/s²). ω = 0 is static."""
        return ()

    def breakpoints(self) -> ArrayLike:
        """The ω, in rad/s, of each edge, corner and narrow peak, so that none is stepped over."""
        return ()

    def sampler(self, window: Window) -> Sampler | None:
        """Prepare to draw this noise directly. Noise that is not Gaussian must do so.

        Args:
            window: The time that has to be covered.

        Returns:
            The `Sampler`, or None for Gaussian noise, which is the default.
        """
        return None

    def rare_event(self, window: Window) -> RareEvent | None:
        """Declare an event of the `sampler` that few trajectories would meet by chance.

        By overriding this, a plugin vouches that its noise has no other rare event. Without it,
        a run warns when few trajectories carry the result, or when such events may be missing.

        Args:
            window: The time that has to be covered.

        Returns:
            The event, or None if nothing is rare within this window.
        """
        return None

    def fixed_integral(self, times: Floats) -> ArrayLike | None:
        """The integral of a β(t) that is the same in every trajectory.

        The model then uses this alone, and the spectrum and lines only set the steps.

        Args:
            times: Times in seconds, in an array of any shape.

        Returns:
            ∫₀ᵗ β dt in radians at each time, or None for random noise, which is the default.
        """
        return None

    def exact_form(self) -> Iterable[ExactForm] | None:
        """The independent processes that this noise is the sum of, for the exact engine.

        Returns:
            Any number of `MarkovChain`, `GaussMarkov` and `PeriodicSignal`, which include the mean.
            The default is None. The exact engine then takes noise without a `sampler` by its
            spectrum, and refuses any other.
        """
        return None

    def why_no_model(self) -> str | None:
        """Why a mean and a spectrum do not describe this source, if they do not."""
        return None

    def measured_band(self) -> tuple[float, float] | None:
        """The lowest and highest ω, in rad/s, if the spectrum is known only between them."""
        return None

    def warnings(self, duration: float) -> Iterable[str]:
        """What the user should know about this source.

        Args:
            duration: The longest idle time of the study, in seconds.

        Returns:
            The warnings, as sentences without a full stop. The default is none.
        """
        return ()

    @model_serializer(mode="wrap")
    def _with_kind(self, plain: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {"kind": self.kind, **plain(self)}


def is_gaussian(source: Noise) -> bool:
    """Whether the source is drawn from its spectrum alone, whatever its parameters."""
    return type(source).sampler is Noise.sampler


def density(source: Noise, omega: Floats) -> Floats:
    """The source's spectrum at `omega`, of any shape, refused if it is not a spectrum."""
    flat = omega.ravel()
    try:
        with np.errstate(all="ignore"):
            raw = np.asarray(source.spectrum(flat))
        if np.iscomplexobj(raw):
            raise TypeError("it is complex")
        values = raw.astype(float, copy=False)
        if values.shape != flat.shape:
            values = np.broadcast_to(values, flat.shape)
    except Exception as error:
        raise InputError(
            f"the spectrum of {source.kind!r} should take an array of ω and return as many real "
            f"numbers, but: {type(error).__name__}: {error}"
        ) from error
    if not 0 <= values.min(initial=0.0) <= values.max(initial=0.0) < math.inf:
        first = int(((values >= 0) & (values < math.inf)).argmin())
        problem = "negative" if values[first] < 0 else "not finite"
        raise InputError(
            f"the spectrum of {source.kind!r} is {problem} ({values[first]:.3g}) "
            f"at {flat[first] / math.tau:.3g} Hz"
        )
    return values.reshape(omega.shape)


def corners(sources: Iterable[Noise]) -> Floats:
    """All the sources' breakpoints above ω = 0, sorted."""
    found = [np.asarray(source.breakpoints(), dtype=float).ravel() for source in sources]
    points: Floats = np.unique(np.concatenate([np.zeros(0), *found]))
    return points[(points > 0) & (points < math.inf)]


def span(sources: Iterable[Noise], duration: float) -> tuple[float, float]:
    """The ω outside which the spectra are taken to go on as power laws.

    The factors are round figures. Noise 10¹² times slower than 1/duration is static, and the filter
    function has fallen by 10²⁰ at the upper end. Four decades past its last corner, a spectrum is
    taken to have reached its asymptote.
    """
    points = corners(sources)
    return (
        min(1e-12 / duration, 1e-4 * points.min(initial=math.inf)),
        max(1e10 / duration, 1e4 * points.max(initial=0.0)),
    )


def check_source(source: Noise, duration: float) -> None:
    """Refuse a source whose phase over `duration` has no finite mean and variance."""
    low, high = span([source], duration)
    count = 24 * math.ceil(math.log10(high / low))
    between = low * np.exp(math.log(high / low) / count * np.arange(count))
    omega = np.concatenate([between, corners([source]), [low, 2 * low, high / 2, high]])
    slowest, slow, fast, fastest = density(source, omega)[-4:]
    if slowest > 1.999 * slow:
        raise InputError(
            f"the spectrum of {source.kind!r} diverges at 0 Hz, as 1/f or faster: "
            "flatten or cut it below some frequency"
        )
    if fastest > 1.999 * fast:
        raise InputError(
            f"the spectrum of {source.kind!r} diverges at high frequency, as f or faster: "
            "cut it above some frequency"
        )
    if not math.isfinite(source.mean_shift()):
        raise InputError(f"the mean of {source.kind!r} is {source.mean_shift()}")
    for line in source.lines():
        if not all(0 <= value < math.inf for value in line):
            raise InputError(f"{source.kind!r} has a line that is negative or not finite: {line}")
