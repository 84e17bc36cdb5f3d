"""Learning how far the noise stands from the settings."""

import numpy as np
import pytest

from lanefix.solver.noise import Noise


def learnt(truth, epochs, trust=1.0):
    noise = Noise()
    for error in np.random.default_rng(3).normal(size=epochs):
        noise.learn_probe(noise.phase, truth * error**2 / noise.phase.value, 1.0, trust)
        noise.learn_record(0.0, trust)
    return noise


@pytest.mark.parametrize("truth", [0.03, 1.0, 40.0])
def test_a_scale_finds_the_true_variance_in_a_hundred_epochs(truth):
    assert learnt(truth, 100).phase.value == pytest.approx(truth, rel=0.4)


def test_epochs_without_trust_teach_nothing():
    assert learnt(0.03, 100, trust=0.0).phase.value == pytest.approx(1.0)


def test_a_board_that_wakes_every_few_minutes_keeps_what_it_learnt():
    noise = learnt(0.03, 100)
    before = noise.phase.value, noise.caution()
    for time_s in range(0, 6000, 300):
        noise.begin_epoch(time_s)
    assert (noise.phase.value, noise.caution()) == before


def test_after_a_long_sleep_only_what_errs_on_the_safe_side_is_kept():
    for truth, expected in (0.03, 1.0), (40.0, 40.0):
        noise = learnt(truth, 100)
        noise.begin_epoch(604_000)
        noise.begin_epoch(30_000)
        assert noise.phase.value == pytest.approx(expected, rel=0.4)
        assert noise.caution() == pytest.approx(Noise().caution(), rel=0.01)


def test_caution_grows_where_searches_fail():
    noise = learnt(1.0, 100)
    assert noise.caution() < 1.01
    for _ in range(100):
        noise.learn_record(0.5, 0.0)
    assert noise.caution() > 90
