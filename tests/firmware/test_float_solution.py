"""The structured float solution against dense least squares over every unknown."""

import numpy as np
import pytest
from problems import unpacked

from lanefix.solution import EXTRA_WIDE, NARROW, WIDE
from lanefix.solver.code_fit import CodeFit
from lanefix.solver.estimate import REALS, Estimate
from lanefix.solver.float_solution import VECTORS, FloatSolution
from lanefix.solver.lanes import Lanes
from lanefix.solver.measurements import CYCLES_PER_M, IONOSPHERE_FACTOR, Measurements

GROUPS = L1, L2, L5 = 0, 1, 3
# The highest satellite lacks L5, so the groups cannot all have one reference.
BANDS = [(L1, L2), (L1, L2, L5), (L1, L2, L5), (L1, L5), (L1, L2), (L1, L2, L5), (L1,)]


def measurements(ionosphere_m2):
    random, given = np.random.default_rng(4), Measurements(8, 24)
    given.troposphere_variance, given.shared_ionosphere_variance = 1e-3, ionosphere_m2 / 4
    given.shared_ionosphere_m = ionosphere_m2**0.5
    given.antenna_variance = 0.0
    for place, bands in enumerate(BANDS):
        sine, azimuth = 0.95 - 0.11 * place, 2.4 * place
        across = np.sqrt(1 - sine**2) * np.array([np.sin(azimuth), np.cos(azimuth)])
        given.aim(place, *across, sine, 0.0)
        given.per_ionosphere[place] = sine**-0.5
        given.ionosphere_variance[place], given.range_variance[place] = ionosphere_m2, 1e-5
        for band in bands:
            signal, given.signals = given.signals, given.signals + 1
            given.owner[signal], given.band[signal] = place, band
            given.group[signal], given.code_m[signal] = GROUPS.index(band), random.normal() * 0.1
            given.code_variance[signal] = 0.04 / sine
            given.phase_variance[signal] = 1e-6 * (1 + 20 * place)
            given.phase_cycles[signal] = random.random()
        given.first_signal[place + 1] = given.signals
    given.satellites, given.groups = len(BANDS), len(GROUPS)
    for group, band in enumerate(GROUPS):
        given.group_keys[group] = band << 16
    return given


def formed(given, room=24):
    estimate, fit = Estimate(REALS + room, VECTORS), CodeFit(given)
    assert fit.solve()
    floating = FloatSolution(given, fit, estimate)
    floating.form(1.0)
    return estimate, floating


def dense(given):
    """Position and single-difference ambiguities, in that order."""
    count, sats = given.signals, given.satellites
    clocks, own, ranges, integers = np.cumsum([5, given.groups, sats, sats])
    rows, values, variances = [], [], []

    def observe(value, variance, **terms):
        row = np.zeros(integers + count)
        for at, partials in terms.values():
            row[at : at + np.size(partials)] = partials
        rows.append(row), values.append(value), variances.append(variance)

    observe(0, given.troposphere_variance, prior=(3, 1))
    observe(given.shared_ionosphere_m, given.shared_ionosphere_variance, prior=(4, 1))
    for place in range(sats):
        observe(0, given.ionosphere_variance[place], prior=(own + place, 1))
        observe(0, given.range_variance[place], prior=(ranges + place, 1))
    for signal in range(count):
        place, band = given.owner[signal], given.band[signal]
        factor, cycles = IONOSPHERE_FACTOR[band], CYCLES_PER_M[band]
        geometry, slant = {"geometry": (0, given.geometry(place))}, given.per_ionosphere[place]
        observe(
            given.code_m[signal], given.code_variance[signal], **geometry,
            shared=(4, factor * slant), own=(own + place, factor),
            clock=(clocks + given.group[signal], 1),
        )  # fmt: skip
        observe(
            given.phase_cycles[signal] / cycles, given.phase_variance[signal], **geometry,
            shared=(4, -factor * slant), own=(own + place, -factor),
            range=(ranges + place, 1), integer=(integers + signal, 1 / cycles),
        )  # fmt: skip
    weighted = np.array(rows).T / variances
    covariance = np.linalg.inv(weighted @ np.array(rows))
    kept = [0, 1, 2, *range(integers, integers + count)]
    return (covariance @ weighted @ values)[kept], covariance[np.ix_(kept, kept)]


@pytest.mark.parametrize("ionosphere_m2", [1e-7, 0.01, 4.0])
def test_it_equals_dense_least_squares(ionosphere_m2):
    given = measurements(ionosphere_m2)
    estimate, _ = formed(given)
    mean, covariance = dense(given)
    assert estimate.mean[: estimate.size] == pytest.approx(mean, abs=2e-3)
    assert unpacked(estimate) == pytest.approx(covariance, abs=2e-4 * covariance.max())


def test_a_tilt_of_the_ionosphere_adds_to_the_ambiguities_alone():
    given = measurements(1e-4)
    level, _ = formed(given)
    given.tilt_share = 2.0
    tilted, _ = formed(given)
    places, bands = (np.array(column[: given.signals]) for column in (given.owner, given.band))
    cycles = 0.01 * np.take(CYCLES_PER_M, bands) * np.take(IONOSPHERE_FACTOR, bands)
    slopes = np.pad(
        cycles * np.take([given.per_east, given.per_north], places, 1), [(0, 0), (3, 0)]
    )
    assert unpacked(tilted) - unpacked(level) == pytest.approx(2.0 * slopes.T @ slopes, abs=1e-4)
    assert tilted.mean == level.mean


def test_lanes_lose_nothing_and_are_wide_even_across_references():
    given = measurements(1e-7)
    plain, lanes = [], None
    for widen in (False, True):
        estimate, floating = formed(given)
        lanes = Lanes(given, estimate, floating.row_of)
        lanes.double_difference()
        if widen:
            lanes.widen()
        lanes.keep_up_to(NARROW)
        plain.append(unpacked(estimate)[3:, 3:])
    assert len({given.owner[signal] for signal in lanes.reference[:3]}) == 2
    assert len(plain[1]) == given.signals - given.groups
    assert np.linalg.slogdet(plain[1])[1] == pytest.approx(np.linalg.slogdet(plain[0])[1], abs=0.05)
    kinds, sigmas = np.array(estimate.lane[3 : estimate.size]), np.sqrt(np.diag(plain[1]))
    assert sigmas[kinds == EXTRA_WIDE].max() < 0.1 < sigmas[kinds == WIDE].min()
    assert sigmas[kinds == WIDE].max() < 0.5 < sigmas[kinds == NARROW].min()


def test_without_room_the_noisiest_middle_phases_go():
    given = measurements(1e-7)
    _, floating = formed(given, room=given.signals - 2)
    gone = [(given.owner[s], given.band[s]) for s in range(given.signals) if not floating.row_of[s]]
    assert gone == [(2, L2), (5, L2)]


def test_a_code_outlier_is_weighted_down():
    fit = CodeFit(given := measurements(1e-7))
    assert fit.solve()
    clean_m = np.array(fit.normal.solution[1:4])
    given.code_m[3] += 8.0
    assert fit.solve()
    assert np.linalg.norm(fit.normal.solution[1:4] - clean_m) < 0.3


def test_a_code_that_is_late_on_all_bands_is_trusted_less_than_one_that_is_early():
    def trust(*errors_m):
        fit = CodeFit(given := measurements(1e-7))
        for signal, error_m in zip(given.signals_of(2), errors_m, strict=True):
            given.code_m[signal] += error_m
        assert fit.solve()
        return fit.mean_trust[2]

    assert trust(0, 0, 0) == 1
    assert trust(3, 3, 3) < 0.7 * trust(-3, -3, -3) < 0.7
