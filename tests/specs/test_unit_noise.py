import math

import numpy as np
import pytest

import qddsim
from qddsim.base.remembering import remembered, remembering
from qddsim.specs.content import content_token
from qddsim.specs.unit_noise import by_declaration, by_spectrum
from qddsim_noise.gaussian import OrnsteinUhlenbeck, PowerLaw, Static, White
from qddsim_noise.telegraph import Telegraph


class Decibels(qddsim.Noise):
    kind = "decibels"
    loudness: float
    gain: float = 1.0

    def spectrum(self, omega):
        return self.gain**2 * 10 ** (self.loudness / 10) * np.exp(-(omega**2))


class Broadened(qddsim.Noise):
    """Its key is named like a scale, but changes the shape by a part in 10⁹."""

    kind = "broadened"
    rms: float

    def spectrum(self, omega):
        return self.rms**2 / (1 + omega**2 * (1 + 1e-9 * self.rms))


class Spur(qddsim.Noise):
    """The level scales all but a band that is far narrower than the grid."""

    kind = "spur"
    level: float

    def spectrum(self, omega):
        return np.where((omega > 7) & (omega < 7 + 1e-7), 5.0, self.level)

    def breakpoints(self):
        return [7, 7 + 1e-7]


@pytest.mark.parametrize(
    ("source", "unit", "scale"),
    [
        (White(level=9, sides=1), White(level=1, sides=1), 3),
        (Static(mean=-2), Static(mean=1), -2),
        (Static(rms=2), Static(rms=1), 2),
        (
            OrnsteinUhlenbeck(rms=3e6, correlation_time=2),
            OrnsteinUhlenbeck(rms=1, correlation_time=2),
            3e6,
        ),
        (
            PowerLaw(amplitude=4, exponent=2, f_low=0.1),
            PowerLaw(amplitude=1, exponent=2, f_low=0.1),
            2,
        ),
        (Decibels(loudness=21, gain=3), Decibels(loudness=1, gain=1), 30),
    ],
)
def test_a_scale_is_found_whatever_its_key(source, unit, scale):
    found = by_spectrum(source, 1.0)
    assert (found.unit, found.scale) == (unit, pytest.approx(scale, rel=1e-14))


@pytest.mark.parametrize(
    "source", [Broadened(rms=2), Spur(level=2), Static(mean=2, rms=3), White(level=0)]
)
def test_a_key_that_changes_the_shape_is_no_scale(source):
    assert by_spectrum(source, 1.0) == (source, 1.0)


def test_a_sampler_is_scaled_only_on_the_word_of_its_own_class():
    class Saturating(Telegraph):
        def sampler(self, window):
            return Telegraph(amplitude=math.tanh(self.amplitude), rate=1).sampler(window)

    class Mistaken(Telegraph):
        amplitude_field = "rate"

    assert by_declaration(Telegraph(amplitude=3, rate=2), 1) == (Telegraph(amplitude=1, rate=2), 3)
    assert by_declaration(Saturating(amplitude=3, rate=2), 1).scale == 1
    assert by_declaration(Mistaken(amplitude=3, rate=2), 1).scale == 1


def test_tables_are_told_apart_by_what_they_have_read(tmp_path):
    def read(level):
        (tmp_path / "psd.csv").write_text(f"f (Hz),S (Hz^2/Hz)\n1,{level}\n10,1\n")
        noise = {"kind": "table", "path": tmp_path / "psd.csv", "sides": 1}
        study = qddsim.load_study({"sequence": {"kind": "free", "duration": 1}, "noise": [noise]})
        return content_token(study.noise[0])

    with remembering():
        assert read(2) == read(2) != read(3)


def test_nothing_is_remembered_beyond_its_scope():
    with remembering():
        first = remembered("key", object)
        with remembering():
            assert remembered("key", object) is first
    assert remembered("key", object) is not first
