"""The ladder of ionospheres."""

import numpy as np
import pytest

from lanefix.solver.guesses import RUNGS, Guesses
from lanefix.solver.measurements import Measurements
from lanefix.solver.noise import Noise


def ladder(length_km, sine_latitude=0.8, real_km=0.0, noise=None, satellites=8):
    given = Measurements(16, 32)
    given.satellites = satellites
    guesses = Guesses(noise or Noise(), given)
    guesses.expect(1.5, sine_latitude, length_km, real_km, 0.0)
    guesses.lay_out(1.0)
    return guesses


def typical_m(guesses):
    return np.exp(np.dot(guesses.chance, np.log(guesses.sigma_m)))


@pytest.mark.parametrize("length_km", [0, 0.003, 2, 35, 900])
def test_the_rungs_rise_and_their_chances_sum_to_one(length_km):
    guesses = ladder(length_km)
    assert (np.diff(guesses.sigma_m) > 0).all() and min(guesses.chance) > 0
    assert sum(guesses.chance) == pytest.approx(1)


def test_more_is_expected_of_a_long_baseline_the_tropics_and_a_virtual_base():
    assert typical_m(ladder(100)) > 2 * typical_m(ladder(30))
    assert typical_m(ladder(30, sine_latitude=0.1)) > 3 * typical_m(ladder(30))
    virtual = [typical_m(ladder(0.003, real_km=real_km)) for real_km in (0, -1, 60)]
    assert virtual == sorted(virtual) and virtual[2] > 2 * virtual[0]


@pytest.mark.parametrize("true_m", [0.004, 0.05])
def test_learning_moves_the_ladder_and_leaves_the_far_rungs_a_chance(true_m):
    noise = Noise()
    for _ in range(30):
        guesses = ladder(35, noise=noise)
        evidence = np.exp(-2 * np.log(np.divide(guesses.sigma_m, true_m)) ** 2)
        guesses.learn([*range(RUNGS)], list(evidence * guesses.chance))
    assert typical_m(guesses) == pytest.approx(true_m, rel=0.3)
    assert guesses.chance[RUNGS - 1] > 0


def test_a_cold_epoch_is_distrusted_on_a_long_baseline_and_most_with_few_satellites():
    short, full, sparse = (
        ladder(km, satellites=n).caution() for km, n in ((0.2, 5), (50, 9), (50, 5))
    )
    assert short < 1.5 and 3 < full < 0.3 * sparse
    noise = Noise()
    noise.experience = 40.0
    assert ladder(50, noise=noise, satellites=9).caution() < 1.1


@pytest.mark.parametrize("length_km, is_tilted", [(0.003, True), (4, False), (80, True)])
def test_a_large_delay_may_be_a_tilt_on_a_long_baseline_or_from_a_virtual_base(
    length_km, is_tilted
):
    guesses = ladder(length_km, sine_latitude=0.1, satellites=16)
    assert (guesses._tilt_share(0.03) > 1) == is_tilted
    assert guesses._tilt_share(0.005) == 0
