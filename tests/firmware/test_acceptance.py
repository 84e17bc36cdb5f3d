"""The risk of a position, by several searches together."""

from math import log

import pytest

from lanefix.solution import NARROW, WIDE
from lanefix.solver.acceptance import Tally
from lanefix.solver.verdict import Verdict

HERE = (0, 0, 0)


def found(east_m=0.0, risk=0.0, up_sigma_m=0.02, lane=NARROW, evidence=1.0):
    verdict = Verdict()
    verdict.place([east_m, 0, 0], [1e-4, 0, 1e-4, 0, 0, up_sigma_m**2], 1.0)
    verdict.lane, verdict.risk, verdict.log_evidence = lane, risk, log(evidence)
    return verdict


def tally_of(*verdicts):
    tally = Tally()
    leads = [tally.add(log(1 / len(verdicts)), verdict) for verdict in verdicts]
    return tally, leads


def test_searches_that_agree_add_no_risk_to_each_other():
    tally, _ = tally_of(found(risk=0.001), found(east_m=0.02, risk=0.003))
    assert tally.risk(HERE) == pytest.approx(0.002, abs=1e-4)


def test_a_search_that_ends_elsewhere_counts_by_its_evidence():
    tally, leads = tally_of(found(east_m=0.5), found(evidence=99), found(east_m=0.3, evidence=1e-6))
    assert leads == [True, True, False]
    assert tally.risk(HERE) == pytest.approx(0.01, rel=0.01)
    assert tally.looseness < 1e-5


@pytest.mark.parametrize("verdict", [found(up_sigma_m=0.12), found(lane=WIDE)])
def test_right_integers_are_no_fix_if_they_leave_the_position_loose(verdict):
    assert tally_of(verdict)[0].risk(HERE) > 0.02


def test_guesses_without_a_search_count_against_the_position():
    tally, _ = tally_of(found(evidence=9))
    tally.log_unsearched = 0.0
    assert (tally.risk(HERE), tally.unsearched) == pytest.approx((0.1, 0.1), abs=1e-4)


@pytest.mark.parametrize("risk, least, most", [(0.001, 3.9, 4.0), (0.3, 1.1, 1.4)])
def test_caution_multiplies_a_small_risk_and_adds_little_to_a_large_one(risk, least, most):
    tally, _ = tally_of(found(risk=risk))
    tally.caution = 4.0
    assert least < tally.risk(HERE) / tally.plain_risk < most
    assert tally.plain_risk == pytest.approx(risk, abs=1e-4)
