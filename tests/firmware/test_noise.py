"""Learning how far the noise stands from the settings."""

import numpy as np
import pytest

from lanefix.settings import Settings
from lanefix.solver.noise import Noise


def learnt(truth, epochs, trust=1.0):
    noise = Noise()
    for squares in np.random.default_rng(3).chisquare(12, size=epochs):
        noise.phase.learn(truth * squares / noise.phase.value, 12, trust)
        noise.learn_record(0.0, 1e6)
    return noise


@pytest.mark.parametrize("truth", [0.25, 1.0, 40.0])
def test_a_scale_finds_the_true_variance_in_a_hundred_epochs(truth):
    scale = learnt(truth, 100).phase
    assert scale.value == pytest.approx(truth, rel=0.25)
    assert 90 < scale.belief(5, 100) < 100


def test_epochs_without_trust_teach_nothing():
    scale = learnt(0.03, 100, trust=0.0).phase
    assert (scale.value, scale.belief(5, 100)) == (1, 5)


def test_a_board_that_wakes_every_few_minutes_keeps_what_it_learnt():
    noise = learnt(0.03, 100)
    before = noise.phase.value, noise.caution()
    for _ in range(20):
        noise.begin_epoch(300)
    assert (noise.phase.value, noise.caution()) == before


@pytest.mark.parametrize("truth, expected", [(0.03, 1.0), (40.0, 40.0)])
def test_after_a_long_sleep_only_what_errs_on_the_safe_side_is_kept(truth, expected):
    noise = learnt(truth, 100)
    noise.ionosphere = truth
    noise.begin_epoch(30_000)
    assert (noise.phase.value, noise.ionosphere) == pytest.approx((expected, expected), rel=0.25)
    assert noise.caution() == pytest.approx(Noise().caution(), rel=0.01)
    assert noise.phase.belief(5, 100) < 6


def test_caution_grows_where_searches_fail():
    noise = learnt(1.0, 100)
    assert noise.caution() < 1.01
    for _ in range(100):
        noise.learn_record(0.5, 1e6)
    assert noise.caution() > 5


def test_a_loose_position_is_distrusted_once_the_variances_are_learnt():
    noise = Noise()
    tight, usual, loose = ([s**2, 0, s**2, 0, 0, (3 * s) ** 2] for s in (0.001, 0.007, 0.02))
    assert noise.looseness(tight) == noise.looseness(loose) == 1
    noise.experience = 40.0
    assert 0.2 < noise.looseness(tight) < noise.looseness(usual) < 2 < 4 < noise.looseness(loose)


def test_learning_bounds_what_caution_adds_but_not_below_the_default_limit():
    noise = Noise()
    assert noise.most_caution() == 1
    noise.experience = 1e6
    assert Settings().failure_probability < noise.most_caution() < 0.02


def test_a_fit_may_be_chance_where_code_is_noisy_or_recent_phases_fitted_nothing():
    noise = learnt(1.0, 100)
    usual = noise.log_no_model(1.0, 0)
    assert noise.log_no_model(0.1, 0) == usual == pytest.approx(Noise().log_no_model(1.0, 0), 0.01)
    assert noise.log_no_model(5.0, 0) > usual + 1 and noise.log_no_model(1.0, 3) > usual + 1
    for _ in range(5):
        noise.learn_record(0.9, 0.1)
    assert noise.log_no_model(1.0, 0) > usual + 3
