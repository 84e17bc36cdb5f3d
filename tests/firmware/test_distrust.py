"""Learning which satellites are noisy."""

from unittest import mock

import numpy as np
import pytest

from lanefix.solver.distrust import Distrust
from lanefix.solver.measurements import CYCLES_PER_M, Measurements

POSITION_M = (0.7, -0.4, 1.3)
BAD = 3  # a place in the sky
IDS = range(70, 90)
STORE = mock.Mock(spec=[], capacity=255, slot_of=bytearray(range(256)))


def learnt(satellites=12, code_m=0.0, phase_m=0.0, epochs=12, ionosphere_m=0.0):
    """One satellite has these errors, besides the noise that all have."""
    random, given = np.random.default_rng(1), Measurements(satellites, 2 * satellites)
    given.satellites, given.signals, given.groups = satellites, 2 * satellites, 2
    given.satellite[:] = IDS[:satellites]
    fit = mock.Mock(spec=[], mean_trust=[1.0] * satellites, noise_level=lambda: 1.0)
    distrust = Distrust(given, fit, bytearray([1] * given.signals), STORE)
    for _ in range(epochs):
        clocks = random.uniform(-9, 9, size=(2, 2))
        for signal in range(given.signals):
            place, band = divmod(signal, 2)
            given.aim(place, 0.6 * np.sin(2.4 * place), 0.6 * np.cos(2.4 * place), 0.8, 0.0)
            given.ionosphere_variance[place] = ionosphere_m**2
            given.owner[signal], given.band[signal], given.group[signal] = place, band, band
            errors_m = random.normal(size=2) * (0.3, 0.003) + clocks[band]
            errors_m += np.dot(given.geometry(place)[:3], POSITION_M)
            errors_m += np.multiply((code_m, phase_m), place == BAD)
            given.code_m[signal] = errors_m[0]
            given.phase_cycles[signal] = errors_m[1] * CYCLES_PER_M[band] % 1
            given.code_variance[signal] = 0.3**2 * (1 + distrust.code[IDS[place]])
            given.phase_variance[signal] = 0.003**2 * (1 + distrust.phase[IDS[place]])
        distrust.fade(1.0)
        distrust.learn(POSITION_M)
    return distrust


@pytest.mark.parametrize("kind, other", [("code", "phase"), ("phase", "code")])
def test_only_the_satellite_and_the_measurement_that_err_lose_much_weight(kind, other):
    distrust = learnt(**{"code": {"code_m": 1.5}, "phase": {"phase_m": -0.015}}[kind])
    gains = list(getattr(distrust, kind))
    assert gains.pop(IDS[BAD]) > 12
    assert max(gains + list(getattr(distrust, other))) < 2.5


def test_no_satellite_gains_weight():
    distrust = learnt(code_m=1.5, phase_m=0.015)
    assert min(distrust.code) == min(distrust.phase) == 0


def test_what_the_ionosphere_can_explain_is_not_blamed_on_the_phases():
    assert max(learnt(phase_m=0.015, ionosphere_m=0.03).phase) < 0.1


def test_four_satellites_cannot_tell_on_each_other():
    assert max(learnt(satellites=4, code_m=1.5).code) == 0


def test_distrust_fades_in_a_pause():
    distrust = learnt(code_m=1.5, phase_m=0.015)
    distrust.fade(3600.0)
    assert max(distrust.code + distrust.phase) < 0.001
