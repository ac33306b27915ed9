"""The short cut for equal pulses gives what QuTiP and the general kernels give."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import ou, study
from qddsim.engines.numba_engine import NumbaEngine
from qddsim.engines.pulse_frames import PulseFrames
from qddsim.engines.qutip_engine import QutipEngine
from qddsim.trajectories.ensemble import Ensemble


def outcomes_three_ways(source):
    ensemble = Ensemble(source, steered=False)
    block, quick, general = (
        ensemble.block(0, 64),
        *(NumbaEngine(source, ensemble.grid) for _ in "ab"),
    )
    assert quick._frames is not None
    general._frames = None
    return block, ensemble.grid, quick.outcomes(block), general.outcomes(block)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    kind=st.sampled_from(["cpmg", "xy4", "xy8", "kdd"]),
    width=st.sampled_from([0.0, 1e-5, 2e-3]),
    shape=st.sampled_from(["square", "gaussian"]),
    rms=st.sampled_from([0.1, 30.0, 300.0]),
    sigma=st.sampled_from([0.0, 3e-3, 0.02]),
    lindblad=st.sampled_from([{}, {"t1": 2.0, "t2": 1.0, "excited_population": 0.3}, {"t2": 50.0}]),
    state=st.sampled_from(["x", "-y", "z"]),
)
def test_it_agrees_with_the_general_kernels(kind, width, shape, rms, sigma, lindblad, state):
    source = study(
        kind,
        pulses=20 if kind == "kdd" else 8,
        noise={"kind": "static", "rms": rms},
        pulse={"width": width, "angle_error": 0.03} | ({"shape": shape} if width else {}),
        timing={"kind": "gaussian", "sigma": sigma},
        lindblad=lindblad,
        qubit={"initial_state": state},
    )
    *_, quick, general = outcomes_three_ways(source)
    np.testing.assert_allclose(quick, general, rtol=0, atol=1e-11)


@pytest.mark.parametrize("lindblad", [{}, {"t1": 3.0}])
def test_it_takes_every_pack_of_a_usual_study_and_agrees_with_qutip(lindblad, monkeypatch):
    left, fill = [], PulseFrames.fill
    monkeypatch.setattr(PulseFrames, "fill", lambda *given: left.append(fill(*given)) or left[-1])
    source = study("xy8", pulses=8, noise=ou(3), pulse={"width": 0.01}, lindblad=lindblad)
    block, grid, quick, _ = outcomes_three_ways(source)
    assert [each.size for each in left] == [0]
    np.testing.assert_allclose(quick, QutipEngine(source, grid, 1).outcomes(block), atol=1e-11)
