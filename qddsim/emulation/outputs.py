"""From the sums of an emulation to its outputs, by name."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError, show
from qddsim.circuits.switches import job_options
from qddsim.emulation.distances import Distances
from qddsim.emulation.job import Comparison, Job
from qddsim.emulation.result_data import IdealOutput, NoisyOutput
from qddsim.emulation.stim_text import run_for_stim, stim_text
from qddsim.study.device import Device
from qddsim.synthesis.streams import stream
from qddsim.transport.decoupling import NO_DD, Setting

MOST_PARITIES = 1000
"""A round limit on time."""
_STIM_DRAWS = 10_000
"""So many trajectories give the mean chance of a summed phase's error to 1.4%."""
_T = TypeVar("_T")


def parity_places(parities: Iterable[str] | str, names: list[str]) -> dict[str, list[int]]:
    """For each parity, such as "c[0] c[1]" or "c", the places of its bits in an outcome."""
    members: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        members[name] = [place]
        members.setdefault(name.partition("[")[0], []).append(place)
    found = {}
    for text in [parities] if isinstance(parities, str) else parities:
        words = re.findall(r"[^\s,^+]+", text) if isinstance(text, str) else []
        places = [place for word in words for place in members.get(word, [])]
        if not words or not members.keys() >= set(words) or len(set(places)) < len(places):
            raise InputError(
                f"parity = {show(text)}: should name different bits or registers of the outcome, "
                f"which runs from {names[0]} to {names[-1]}"
            )
        found[text] = places
    if len(found) > MOST_PARITIES:
        raise InputError(f"parities: there are {len(found):,}, over the limit of {MOST_PARITIES:,}")
    return found


def _strings(bits: NDArray[np.bool_]) -> list[str]:
    text, width = (bits.view(np.uint8) + ord("0")).tobytes().decode(), bits.shape[1]
    return [text[start : start + width] for start in range(0, len(text), width)]


class Outputs:
    """The outputs of the cases of `comparison`, from their `sums`."""

    def __init__(
        self, job: Job, comparison: Comparison, sums: Distances, parities: list[str], seed: int
    ) -> None:
        self._job, self._comparison, self._sums = job, comparison, sums
        self._parities, self._seed = parities, seed + (1 << 80)

    def _by_name(self, values: list[_T]) -> tuple[dict[str, _T], dict[str, _T]]:
        names = self._job.listing.names
        bits = dict(zip(names, values, strict=False))
        return bits, dict(zip(self._parities, values[len(names) :], strict=True))

    def _common(self, classes: Floats, odd: Floats) -> dict[str, Any]:
        outcomes, chances = self._job.method.listed(classes)
        bits, parities = self._by_name(odd.clip(0, 1).tolist())
        return {
            "probabilities": dict(zip(_strings(outcomes), chances.tolist(), strict=True)),
            "unlisted": max(0.0, round(1 - float(chances.sum()), 6)),
            "bits": bits,
            "parities": parities,
        }

    def ideal(self) -> IdealOutput:
        return IdealOutput(**self._common(self._job.method.ideal, self._job.method.ideal_odd))

    def _phases(self, case: int) -> Iterator[Floats]:
        """Further blocks of noise, without end."""
        for number in itertools.count():
            yield self._comparison.noise.draw(self._seed, number, self._comparison.size)[case]

    def noisy(self, case: int, setting: Setting, device: Device, shots: int) -> NoisyOutput:
        method, pulses, odd = self._job.method, self._comparison.cases[case], self._sums.odd
        assert odd is not None
        errors, bars = self._comparison.errors(self._sums)
        bars, classes = np.hypot(bars, method.rounding), method.ideal + self._sums.change[case]
        least = np.hypot(self._comparison.unseen(self._sums)[case, 0], method.rounding)
        changes = (
            np.abs(odd.mean[case, 0] - method.ideal_odd),
            np.hypot(odd.standard_error[case, 0], least),
        )
        (bit, parity), (bit_se, parity_se) = (
            self._by_name(np.where(method.tracked, each, np.array(None)).tolist())
            for each in changes
        )
        drawn: list[str] = []
        if shots:
            rng = stream(self._seed, 0, 0)
            drawn = _strings(method.shots(rng, pulses, classes[1], self._phases(case), shots))
        return NoisyOutput(
            **self._common(classes[0], odd.mean[case, 0]),
            error=float(errors[case, 0]),
            error_se=float(bars[case, 0]),
            error_with_gates=float(errors[case, 1]),
            error_with_gates_se=float(bars[case, 1]),
            bit_errors=bit,
            bit_errors_se=bit_se,
            parity_errors=parity,
            parity_errors_se=parity_se,
            threshold=None if setting is NO_DD else setting.threshold,
            passes=None if setting is NO_DD or setting.real_time else setting.passes,
            pulses=int(pulses.applied().sum()),
            duration=pulses.timeline.duration,
            options=job_options(device, setting),
            shots=tuple(drawn),
            _setting=setting,
        )

    def for_stim(self, case: int) -> str:
        """Raises InputError if Stim cannot run the circuit."""
        job, size, phases = self._job, self._comparison.size, self._phases(case)
        run = run_for_stim(job.listing)
        draws = [run.flip_chances(next(phases)[0]).mean(1) for _ in range(0, _STIM_DRAWS, size)]
        return stim_text(job.listing, job.rates, self._comparison.cases[case], np.mean(draws, 0))
