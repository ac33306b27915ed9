"""The frequencies at which a system feels each noise: its transitions, weighted by the coupling."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.specs.noise import Axis, Noise, corners, density
from qddsim.study.study import Study
from qddsim.synthesis.probe_filters import Probe, ProbeResponse, draw_probes, first_bins, probe_of
from qddsim.synthesis.spectrum_cells import SpectrumCells
from qddsim.systems.operators import (
    MOST_DENSE_LEVELS,
    Operator,
    commutator,
    dense_form,
    energy_range,
    is_diagonal,
    norm_bound,
)

_MOST_PROBED = 6
"""How many transition frequencies get a probe filter. More would check the noise synthesis at more
frequencies, and take longer to prepare. It is a round figure."""
_MOST_PROBED_ANGLE = 8192.0
"""The largest ωT that gets a probe filter, in radians. A probe has one step per radian, so this
round figure bounds its size."""
_WEAKEST_ELEMENT = 1e-12
"""A matrix element below this share of the largest is taken for rounding error."""
_SEARCHED_FREQUENCIES = 256
"""The peak of a spectrum is sought at this round number of frequencies, and at its own features."""


@dataclass(frozen=True)
class Resonances:
    """The transitions that one noise operator drives between the eigenstates of a Hamiltonian."""

    omega: Floats
    """The frequency |E_m − E_n| of each transition, in rad/s."""
    strength: Floats
    """The squared matrix element |⟨m|operator|n⟩|² of each transition."""

    verb: ClassVar[str] = "couples"
    """What a warning says that the noise does to the levels."""

    def unresolved_probability(
        self, source: Noise, step: float, stretch: float, total: float
    ) -> float:
        """The probability of the transitions that turn by more than a radian per `step`.

        By Fermi's golden rule it is total · Σ strength · S(ω)/2, where the half undoes listing each
        pair of levels twice. A spectral line adds a Lorentzian about 2/`stretch` wide to S, which
        is the envelope of its sinc² response.

        Args:
            source: The noise, with the two-sided spectrum S.
            step: The length of a step, in seconds.
            stretch: How long the transitions are driven without interruption, in seconds.
            total: How long they are driven in all, in seconds.
        """
        omega, strength = (array[self.omega * step > 1] for array in (self.omega, self.strength))
        if omega.size == 0:
            return 0.0
        return float(total * strength @ _rates(source, omega, stretch) / 2)

    def probes(self, study: Study, axis: Axis, until: float) -> list[Probe]:
        """The probe filters on which the synthesis of this noise is checked.

        They are those of a qubit, and filters that oscillate at a spread of the transition
        frequencies.
        """
        duration, found = study.sequence.longest, draw_probes(study, axis, until)
        angles = self.omega * duration
        probed_angles = np.sort(angles[(angles > 0.5) & (angles < _MOST_PROBED_ANGLE)])
        if probed_angles.size == 0:
            return found
        chosen = np.quantile(probed_angles, np.linspace(0, 1, _MOST_PROBED), method="nearest")
        for angle in np.unique(chosen.round()):
            edges = np.linspace(0, 1, int(angle) + 2)
            phases = angle * (edges[1:] + edges[:-1]) / 2
            weights = np.array([np.cos(phases), np.sin(phases)])
            found.append(probe_of(np.minimum(edges * duration, until), weights))
        # Any of them may be the one that matters, so all are scaled to the same variance.
        variances = ProbeResponse(found, duration, first_bins(found)).variances(
            SpectrumCells(study.noise, duration)
        )
        scales = np.sqrt(variances.mean() / variances)
        return [replace(p, jumps=p.jumps * scale) for p, scale in zip(found, scales, strict=True)]


@dataclass(frozen=True)
class BoundedResonances(Resonances):
    """What is known of the transitions without the eigenstates. It never understates their effect.

    From any one level, the strengths add up to at most ‖N‖² for the operator N. Weighted by ω²,
    they add up to at most ‖[H, N]‖², so those above ω have at most ‖[H, N]‖²/ω². `omega` is a
    spread of frequencies up to the highest possible, and `strength` is that bound at each.
    """

    squared_norm: float
    squared_commutator: float
    verb: ClassVar[str] = "may couple"

    @classmethod
    def of(cls, hamiltonian: Operator, operator: Operator) -> Resonances:
        moving = norm_bound(commutator(hamiltonian, operator))
        (lowest, highest), norm = energy_range(hamiltonian), norm_bound(operator)
        if moving <= _WEAKEST_ELEMENT * norm * (highest - lowest):
            return Resonances(np.zeros(0), np.zeros(0))
        omega = np.geomspace(moving / norm / 8, highest - lowest, _SEARCHED_FREQUENCIES)
        return cls(omega, np.minimum(norm, moving / omega) ** 2, norm**2, moving**2)

    def unresolved_probability(
        self, source: Noise, step: float, stretch: float, total: float
    ) -> float:
        """As if each transition that is too fast lay where the noise drives it most."""
        slowest, fastest = 1 / step, self.omega[-1]
        if fastest <= slowest:
            return 0.0
        features = np.r_[corners([source]), [line for line, _ in source.lines()]]
        omega = np.r_[np.geomspace(slowest, fastest, _SEARCHED_FREQUENCIES), features]
        omega = omega.clip(slowest, fastest)
        rates = _rates(source, omega, stretch)
        by_norm, by_commutator = rates.max(), (rates / omega**2).max()
        return total * float(
            min(self.squared_norm * by_norm, self.squared_commutator * by_commutator)
        )


class Levels:
    """The eigenstates of a Hamiltonian, if it is diagonal or small enough to find them."""

    def __init__(self, hamiltonian: Operator) -> None:
        self._hamiltonian = hamiltonian
        is_small = hamiltonian.shape[0] <= MOST_DENSE_LEVELS
        self._eigen = np.linalg.eigh(dense_form(hamiltonian)) if is_small else None

    def resonances(self, operator: Operator) -> Resonances:
        if self._eigen is not None:
            energies, states = self._eigen
            omega = np.abs(energies[:, None] - energies)
            strength = np.abs(states.conj().T @ (operator @ states)) ** 2
        elif is_diagonal(self._hamiltonian):
            energies, elements = self._hamiltonian.diagonal().real, operator.tocoo()
            omega = np.abs(energies[elements.row] - energies[elements.col])
            strength = np.abs(elements.data) ** 2
        else:
            return BoundedResonances.of(self._hamiltonian, operator)
        kept = strength > _WEAKEST_ELEMENT**2 * strength.max(initial=0.0)
        return Resonances(omega[kept], strength[kept])


def _rates(source: Noise, omega: Floats, stretch: float) -> Floats:
    """S(ω), with each line as wide as it appears in `stretch` seconds. It is ∞ if unknown."""
    if source.why_no_model() and not list(source.lines()):
        return np.full(omega.shape, math.inf)
    rate = density(source, omega).copy()
    for line, variance in source.lines():
        near = variance * stretch / (2 + ((line - omega) * stretch) ** 2 / 2)
        rate += np.where(line > omega / 2, near, 0.0)
    return rate
