"""The whole solver on simulated baselines, whose geometry comes from the host's own code."""

import copy
import functools
from collections import namedtuple

import numpy as np
import pytest
from rig import ROVER_ID, Rig

from lanefix.solution import LANE_NAMES
from lanefix.solver import constants
from lanefix.solver.acceptance import Tally
from lanefix.solver.differences import Differences
from lanefix_host.geodesy import to_enu
from lanefix_host.recordings.ephemerides import Ephemerides
from lanefix_host.rtcm.msm import MsmEncoder
from lanefix_host.rtcm.station import encode_date, encode_position
from lanefix_host.simulation.baseline import Baseline
from lanefix_host.simulation.scenario import Scenario

Answer = namedtuple("Answer", "lane reason error_m sigma_m counters")
PERFECT = dict.fromkeys(("code_sigma_m", "phase_sigma_m", "multipath", "orbit_error_m"), 0)
PERFECT |= dict.fromkeys(("vtec_tecu", "gradient_tecu", "ionosphere_ppm", "troposphere_ppm"), 0)
GALILEO = {"signals": "E1,E5a,E5b,E5", "code_sigma_m": 0.1, "phase_sigma_m": 0.001}


@functools.cache
def simulated(**options):
    options = {"baseline_km": 2, "signals": "L1,L2 E1,E5b", "epochs": 4} | options
    baseline = Baseline(Scenario(**options))
    return baseline, list(baseline.moments())


def solve(options=None, spoil=None, base_lag=0, skip=0, **settings):
    """`spoil(rover)` may change an epoch. The base comes `base_lag` epochs late, or never."""
    baseline, moments = simulated(**options or {})
    rig, store, answers = Rig(**settings), Ephemerides(baseline.ephemerides()), []
    rig.from_base(
        encode_date(0, moments[0].rover.time_ns), encode_position(0, baseline.base.start_m)
    )
    for index, (rover, _, truth_m) in list(enumerate(moments))[base_lag or skip :]:
        rig.from_base(
            *[store.frame(store.select(name, rover.time_ns)) for name in rover.satellites]
        )
        if base_lag is not None:
            rig.from_base(MsmEncoder(0).encode(moments[index - base_lag].base))
        if spoil:
            spoil(rover := copy.deepcopy(rover))
        rig.from_rover(MsmEncoder(ROVER_ID).encode(rover))
        rig.flush()
        found = rig.solution
        error_m = to_enu(np.array(found.position) / 1e4, truth_m)
        sigma_m = np.sqrt([found.covariance[at] for at in (0, 2, 5)])
        counters = dict(rig.counters.values)
        answers.append(Answer(LANE_NAMES[found.lane], found.reason, error_m, sigma_m, counters))
    assert not rig.count("internal_errors")
    return answers


def outcomes(answers):
    return {(answer.lane, answer.reason) for answer in answers}


def fixes(answers):
    return [answer for answer in answers if answer.lane == "NL"]


def wrong(answers):
    return [a for a in fixes(answers) if np.hypot(*a.error_m[:2]) > 0.1 or abs(a.error_m[2]) > 0.2]


def assert_fixed(answers, within_m=0.03):
    assert outcomes(answers) == {("NL", "")}
    assert max(abs(answer.error_m).max() for answer in answers) < within_m


def strongest(rover, system="G"):
    """The signals of one system's satellites, from the strongest satellite down."""
    signals = [each for name, each in rover.satellites.items() if name[0] == system]
    return sorted(signals, key=lambda each: -each["1C"].cn0_dbhz)


def change(signals, code, **amounts):
    old = signals[code]
    signals[code] = old._replace(
        **{key: (getattr(old, key) or 0) + by for key, by in amounts.items()}
    )


@pytest.mark.parametrize("km, within_m", [(0, 0.001), (3, 0.002), (200, 0.02)])
def test_perfect_data_gives_the_truth(km, within_m):
    """Clocks are milliseconds apart, the rover moves, and the height differs."""
    options = PERFECT | {"baseline_km": km, "signals": "G E C J", "epochs": 2, "clock_ms": 4}
    options |= {"speed_m_s": 30 * bool(km), "rise_m": min(km, 20), "wet_delay_m": 0.12}
    assert_fixed(solve(options, ionosphere_ppm=0.01), within_m)


def test_old_base_data_fixes_until_the_set_age():
    options = PERFECT | {"interval_s": 5}
    assert_fixed(solve(options, base_lag=1), 0.003)
    assert outcomes(solve(options, base_lag=1, max_base_age_s=4)) == {("SINGLE", "BASE_TOO_OLD")}


def test_without_a_base_the_code_position_is_good_to_metres():
    answers = solve({"signals": "L1,L2 E1,E5b B1I,B3I", "bias_m": 0}, base_lag=None)
    assert outcomes(answers) == {("SINGLE", "NO_BASE")}
    assert all((abs(a.error_m) < 3 * a.sigma_m).all() and a.sigma_m.max() < 5 for a in answers)


@pytest.mark.parametrize("error_m", [12.0, 900.0, 299792.458])
def test_a_satellite_with_wrong_code_is_survived(error_m):
    def spoil(rover):
        for code in (signals := strongest(rover)[1]):
            change(signals, code, code_m=error_m, phase_cycles=0.37)

    answers = solve(spoil=spoil)
    assert_fixed(answers)
    assert sum(answers[-1].counters[f"satellites_{n}"] for n in ("rejected", "doubted")) == 4


@pytest.mark.parametrize("ample, doubted", [(constants.AMPLE_EVIDENCE, 2), (1e38, 1)])
def test_only_an_ample_sky_is_tried_without_a_second_bad_satellite(ample, doubted, monkeypatch):
    def spoil(rover):
        for system in "GE":
            change(strongest(rover, system)[0], "1C", phase_cycles=0.3)

    risk = Tally.risk
    monkeypatch.setattr(Tally, "risk", lambda *given: max(risk(*given), 0.01))  # doubt remains
    monkeypatch.setattr(constants, "AMPLE_EVIDENCE", ample)
    (answer,) = solve({"signals": "G E C", "epochs": 1}, spoil, max_candidates=64)
    assert answer.counters["satellites_doubted"] == doubted


def test_a_flagged_half_cycle_stays_out_of_the_fix():
    answers = solve(spoil=lambda rover: change(strongest(rover)[0], "1C", phase_cycles=0.5, lli=2))
    assert_fixed(answers)
    assert answers[-1].counters["phases_half_cycle"] == 4


def test_a_quarter_cycle_between_tracking_codes_does_no_harm():
    def spoil(rover):
        for signals in strongest(rover)[::2]:
            change(signals, "2W", phase_cycles=0.25)
            signals["2L"] = signals.pop("2W")

    for answer, clean in zip(solve(spoil=spoil), solve(), strict=True):
        assert answer.lane == "NL"
        assert answer.error_m == pytest.approx(clean.error_m, abs=0.005)


def test_phases_of_noise_never_fix_and_the_sigma_says_so():
    random = np.random.default_rng(5)

    def spoil(rover):
        for signals in rover.satellites.values():
            for code in signals:
                change(signals, code, phase_cycles=random.random())

    answers = solve({"epochs": 30}, spoil)
    assert "NL" not in {answer.lane for answer in answers}
    assert np.mean([abs(answer.error_m) < 2 * answer.sigma_m for answer in answers]) > 0.9


def test_code_alone_is_differential():
    def spoil(rover):
        for signals in rover.satellites.values():
            signals.update(
                {code: each._replace(phase_cycles=None) for code, each in signals.items()}
            )

    answers = solve(spoil=spoil)
    assert outcomes(answers) == {("CODE", "FEW_PHASES")}
    assert max(abs(answer.error_m).max() for answer in answers) < 2


def test_what_passes_the_limits_is_counted():
    answers = solve({"signals": "G E", "epochs": 1}, max_signals=40, max_phases=30)
    assert_fixed(answers)
    assert answers[0].counters["signals_over_limit"] > 10
    assert answers[0].counters["phases_over_limit"] == 10


def test_a_cascade_copes_with_more_signals_than_phases():
    assert_fixed(solve({"signals": "G E C", "epochs": 1}, cascade="qcar2", max_phases=80))


@pytest.mark.parametrize("estimator", ["rounding", "bootstrap", "lambda", "bie"])
def test_every_estimator_fixes_an_easy_epoch(estimator):
    noise = {"code_sigma_m": 0.04, "phase_sigma_m": 0.0005}
    options = noise | {"signals": "L1,L2,L5 E1,E5a,E5b", "baseline_km": 0.2, "multipath": 0}
    assert_fixed(solve(options | {"epochs": 2}, estimator=estimator, **noise))


@pytest.mark.parametrize("cascade", [*(f"qcar{n}" for n in range(1, 11)), "E5b-E5a E1-E5a E1"])
def test_the_galileo_cascades_fix(cascade):
    assert_fixed(solve(GALILEO, cascade=cascade, code_sigma_m=0.1, phase_sigma_m=0.001))


@pytest.mark.parametrize("cascade", ["auto", "qcar8"])
@pytest.mark.parametrize("lane, within_m", [("float", 1.0), ("ewl", 1.0), ("wl", 0.1)])
def test_a_cascade_stops_at_the_lane_asked_for(cascade, lane, within_m):
    answers = solve(GALILEO, cascade=cascade, stop_lane=lane, code_sigma_m=0.1)
    assert outcomes(answers) == {(lane.upper(), "STOP_LANE")}
    assert max(abs(answer.error_m).max() for answer in answers) < within_m


def test_the_parity_check_catches_what_each_step_lets_through():
    """Half a cycle on E5 moves option 8's second lane by a whole one, which no ratio can see."""

    def spoil(rover):
        change(strongest(rover, "E")[2], "8Q", phase_cycles=0.5)

    answers = solve(GALILEO, spoil, cascade="qcar8", ratio_threshold=1)
    assert ("FLOAT", "PARITY") in outcomes(answers)
    assert "NL" not in {answer.lane for answer in answers}


def test_widelane_gives_decimetres_whatever_the_ionosphere():
    options = {"signals": "E1,E5a,E5b,E6 B1C,B1I,B2a,B3I", "baseline_km": 104, "ionosphere_ppm": 8}
    answers = solve(GALILEO | options | {"epochs": 2}, cascade="widelane")
    assert outcomes(answers) == {("WL", "STOP_LANE")}
    assert all((abs(answer.error_m) < (0.3, 0.3, 0.8)).all() for answer in answers)


def test_noise_settings_beyond_single_precision_give_no_fix_and_no_error():
    for answer in solve(code_sigma_m=30, phase_sigma_m=0.0002):
        assert (
            np.isfinite(answer.sigma_m).all() and (abs(answer.error_m) < 3 * answer.sigma_m).all()
        )


def test_without_learning_an_epoch_owes_nothing_to_those_before():
    options = {"signals": "L1,L2", "baseline_km": 30, "epochs": 5, "interval_s": 10}
    in_turn, alone = solve(options, learn=False)[-1], solve(options, skip=4, learn=False)[0]
    assert (in_turn.lane, in_turn.reason) == (alone.lane, alone.reason)
    assert (in_turn.error_m == alone.error_m).all()


def test_a_cold_epoch_fixes_over_35_km_on_a_quiet_day_and_not_wrongly_in_a_storm():
    options = {"signals": "L1,L2", "baseline_km": 35, "epochs": 30, "interval_s": 900}
    options |= {"latitude_deg": 52, "code_sigma_m": 0.15, "phase_sigma_m": 0.001}
    quiet = solve(
        options | {"ionosphere_ppm": 0.2, "vtec_tecu": 8, "gradient_tecu": 0.1}, learn=False
    )
    assert len(fixes(quiet)) >= 20 and not wrong(quiet)
    assert not wrong(solve(options | {"ionosphere_ppm": 5, "vtec_tecu": 80}, learn=False))


@pytest.mark.parametrize("learn", [True, False])
def test_a_virtual_base_that_keeps_its_ionosphere_gives_no_wrong_fix(learn):
    options = {"baseline_km": 15, "virtual_km": 0.003, "ionosphere_ppm": 1, "epochs": 60, "seed": 6}
    answers = solve(options, learn=learn)
    assert len(fixes(answers)) >= (54 if learn else 45) and not wrong(answers)


def test_reflections_cost_fixes_but_make_no_wrong_one():
    options = {"signals": "G E", "reflections": 0.25, "epochs": 30, "interval_s": 180}
    answers = [answer for seed in (1, 2, 3) for answer in solve(options | {"seed": seed})]
    assert len(fixes(answers)) >= 0.4 * len(answers) and not wrong(answers)


WEAK = {"signals": "L1 E1", "baseline_km": 1, "code_sigma_m": 0.4, "channels": 13, "epochs": 60}


def test_at_rest_more_epochs_fix_and_the_position_is_still_the_epochs_own():
    moving, static = solve(WEAK), solve(WEAK, motion="static")
    assert len(fixes(static)) >= len(fixes(moving)) + 10 and not wrong(static)
    lax = solve(WEAK, failure_probability=0.2)
    pairs = zip(moving, static, lax, strict=True)
    aided = [
        (one, free) for alone, one, free in pairs if one.lane == free.lane == "NL" != alone.lane
    ]
    assert len(aided) >= 3
    assert np.median([abs(one.error_m - free.error_m).max() for one, free in aided]) < 0.001


@pytest.mark.parametrize("motion", [{"step_m": 0.19}, {"step_m": 1.0}, {"creep_m_h": 1.0}])
def test_fixes_follow_a_site_that_moves_or_stop(motion):
    answers = solve(WEAK | motion | {"step_epochs": 20}, motion="static")
    assert len(fixes(answers[20:])) >= 10 and not wrong(answers)


def test_a_step_of_centimetres_shows_in_the_fixes():
    answers = solve(WEAK | {"step_m": 0.04, "step_epochs": 30}, motion="static")
    assert np.linalg.norm(np.mean([a.error_m for a in fixes(answers[30:40])], axis=0)) < 0.015


@pytest.mark.parametrize("free_bytes, made", [(0, 1), (20_000, 0)])
def test_a_long_baseline_is_refined_once_and_only_if_there_is_room(monkeypatch, free_bytes, made):
    calls, make = [], Differences._make_long_ranges
    monkeypatch.setattr("lanefix.pipeline.WIDEST", "f")
    monkeypatch.setattr("lanefix.heap.free_heap", lambda: free_bytes)
    monkeypatch.setattr(Differences, "_make_long_ranges", lambda *a: calls.append(a) or make(*a))
    assert_fixed(solve({"baseline_km": 12} | PERFECT))
    assert len(calls) == made
