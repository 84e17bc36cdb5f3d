from dataclasses import replace

import numpy as np
import pymap3d
import pytest

from lanefix.settings import Settings
from lanefix.settings import file as settings_file
from lanefix_host.bands import LIGHT_M_PER_S
from lanefix_host.broadcast import Broadcast
from lanefix_host.cli import main
from lanefix_host.formats.rinex_nav import read_navigation
from lanefix_host.formats.rinex_obs import Observations
from lanefix_host.quality import blocks, report
from lanefix_host.quality.blocks import Series
from lanefix_host.quality.multipath import multipath
from lanefix_host.quality.survey import Survey
from lanefix_host.quality.tally import BIN_CENTRES_DEG, Tally
from lanefix_host.replay.job import Job
from lanefix_host.simulation.baseline import FILES, Baseline
from lanefix_host.simulation.scenario import Scenario

SITE = Scenario(
    signals="L1,L2 E1,E5a",
    epochs=120,
    interval_s=60,
    baseline_km=0.3,
    rise_m=60,
    multipath=0,
    code_sigma_m=0.25,
    phase_sigma_m=0.002,
)


def simulate(scenario, folder):
    """The job, and the rover's true position."""
    baseline = Baseline(scenario)
    baseline.write(folder)
    rover, base, navigation = ([folder / name] for name in FILES[:3])
    return Job(rover, base, navigation, baseline.base.start_m), baseline.rover.start_m


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return simulate(SITE, tmp_path_factory.mktemp("site"))


def words_for(job):
    return ["quality", str(job.rover[0]), "--base", str(job.base[0]), "--nav", str(job.nav[0])]


def test_a_position_far_from_the_header_gets_a_warning(site):
    job, rover_m = site
    moved = replace(job, base_xyz=job.base_xyz + (100, 0, 0))
    with pytest.warns(UserWarning) as caught:
        Survey(moved, 10, rover_m + (100, 0, 0))
    starts = [str(warning.message).partition(" from the position in")[0] for warning in caught]
    assert starts == ["--xyz is 100 m", "--base-xyz is 100 m"]


def test_simulated_noise_and_strength_are_recovered(site):
    survey = Survey(site[0], 10, site[1])
    expected = {"code_sigma_m": 0.25, "phase_sigma_m": 0.002}
    assert report.noise_settings(survey) == pytest.approx(expected, rel=0.04)
    total = sum(survey.tallies.values(), Tally())
    sines = np.sin(np.radians(BIN_CENTRES_DEG))
    for found, model, tolerance in (
        (total.code_noise_m.by_elevation(2), 0.25 * np.hypot(1, 1 / sines), 0.05),
        (total.multipath_m.by_elevation(2), 0.25 * np.hypot(1, 1 / sines), 0.05),
        (total.cn0_dbhz.by_elevation(1), 35 + 15 * np.sqrt(sines), 0.005),
    ):
        assert np.nanmedian(np.abs(found / model - 1)) < tolerance
    assert total.share_pct(total.phases) == pytest.approx(100, abs=0.1)
    assert total.slips == 0
    assert survey.by_group().keys() == {"GPS", "Galileo FOC", "Galileo IOV"}


def test_outliers_are_counted_and_leave_the_noise_alone(tmp_path):
    job, xyz = simulate(replace(SITE, outliers=0.03), tmp_path)
    survey = Survey(job, 10, xyz)
    assert report.noise_settings(survey)["code_sigma_m"] == pytest.approx(0.25, rel=0.08)
    assert report.noise_settings(survey)["phase_sigma_m"] == pytest.approx(0.002, rel=0.08)
    total = sum(survey.tallies.values(), Tally())
    assert 0.015 < total.outliers / total.codes < 0.04


def test_short_blocks_give_the_same_noise(site, monkeypatch):
    whole = report.noise_settings(Survey(site[0], 10, site[1]))
    monkeypatch.setattr(blocks, "BLOCK_EPOCHS", 50)
    assert report.noise_settings(Survey(site[0], 10, site[1])) == pytest.approx(whole, rel=0.01)


def test_missing_satellites_lower_availability(tmp_path):
    job, _ = simulate(replace(SITE, signals="L1", channels=4, epochs=60), tmp_path)
    survey = Survey(Job(job.rover, nav=job.nav), 10)
    total = sum(survey.tallies.values(), Tally())
    assert total.codes == pytest.approx(4 * 60, abs=1)
    in_view = sum(len(epoch.satellites) for epoch in Observations(job.base))
    assert survey.in_view.total() == pytest.approx(in_view, abs=1)
    assert total.share_pct(total.codes) == pytest.approx(100 * 4 * 60 / in_view, abs=1)


def test_a_wrong_header_position_is_overruled(site, tmp_path):
    job, xyz = site
    moved = tmp_path / "moved.obs"
    moved.write_text(job.rover[0].read_text().replace(f"{xyz[0]:.4f}", f"{-xyz[0]:13.4f}"))
    assert Survey(Job([moved], nav=job.nav), 10).position_m == pytest.approx(xyz, abs=40)


@pytest.mark.parametrize(("cycles", "lli"), [((1, 0), 0), ((9, 7), 1), ((-500, 20), 0)])
def test_a_slip_starts_a_new_arc(cycles, lli):
    elapsed_s = np.arange(40.0)
    error_m = 0.3 * (-1) ** elapsed_s
    signals = {}
    for code, hz, slip in zip(("1C", "2W"), (1575.42e6, 1227.6e6), cycles, strict=True):
        range_m, delay_m = 2e7 + 500 * elapsed_s, 0.01 * elapsed_s * (1575.42e6 / hz) ** 2
        phase = (range_m - delay_m) * hz / LIGHT_M_PER_S + slip * (elapsed_s >= 20)
        signals[code] = Series(
            range_m + delay_m + error_m, phase, None, None, lli * (elapsed_s == 20)
        )
    signals["1W"] = signals["1C"]._replace(phase_cycles=np.full(40, np.nan))
    for code in signals:
        found = multipath("G", code, signals, elapsed_s)
        assert found.errors_m == pytest.approx(error_m, abs=1e-6)
        assert np.flatnonzero(found.slips).tolist() == [20]


def test_multipath_agrees_with_gnssmultipath(data):
    """The expected values are those of gnssmultipath 2.2.0 with a 10 degree mask."""
    folder = data / "rtk/nagoya-mosaic-1m"
    groups = Survey(Job([folder / "base.obs.gz"], nav=[folder / "base.nav.gz"]), 10).by_group()
    galileo = {code: t + groups["Galileo IOV"][code] for code, t in groups["Galileo FOC"].items()}
    for tallies, expected_m in (
        (groups["GPS"], {"1C": 0.2454, "2W": 0.4395, "2L": 0.3812, "5Q": 0.2509}),
        (galileo, {"1C": 0.1164, "5Q": 0.1562, "7Q": 0.1551}),
        (groups["BeiDou"], {"2I": 0.2460, "6I": 0.0899, "7I": 0.2958}),
    ):
        found_m = {code: tally.multipath_m.rms() for code, tally in tallies.items()}
        assert found_m == pytest.approx(expected_m, abs=0.001)


def test_command_finds_the_baseline_and_updates_a_settings_file(site, tmp_path, capsys):
    path, picture = tmp_path / "lanefix.cfg", tmp_path / "site.svg"
    path.write_text("# mine\nelevation_mask_deg = 17\ncode_sigma_m = 9\n")
    assert main([*words_for(site[0]), "--settings", str(path), "--plot", str(picture)]) == 0
    settings = Settings()
    settings_file.load(settings, str(path))
    assert (settings.elevation_mask_deg, "# mine" in path.read_text()) == (17, True)
    assert (settings.code_sigma_m, settings.phase_sigma_m) == pytest.approx((0.25, 0.002), rel=0.05)
    assert "Baseline: 305.9" in capsys.readouterr().out
    assert "Phase noise, mm" in picture.read_text() and "Sky: C/N0" in picture.read_text()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("has_orbits", [True, False])
def test_the_picture_has_room_for_a_system_without_multipath(tmp_path, has_orbits):
    job, _ = simulate(replace(SITE, signals="L1,L2 E1", epochs=40), tmp_path)
    words = ["quality", str(job.rover[0]), *["--nav", str(job.nav[0])] * has_orbits]
    assert main([*words, "--plot", str(tmp_path / "site.svg")]) == 0
    picture = (tmp_path / "site.svg").read_text()
    assert "RMS multipath, m" in picture and "Galileo" in picture


def test_the_sky_map_has_each_satellite_where_it_is(site):
    job, rover_m = site
    survey = Survey(replace(job, base=(), base_xyz=None), 10)
    orbits = Broadcast(read_navigation(job.nav).records)
    for name in list(survey.observations)[-1].satellites:
        sent = orbits.orbit(name)(np.array([survey.last_ns]), 0.0)
        seen = pymap3d.ecef2aer(*sent.position_m[0], *pymap3d.ecef2geodetic(*rover_m))[:2]
        assert seen[1] < 10.1 or survey.sky_maps.last_seen_deg[name] == pytest.approx(
            seen, abs=0.01
        )
    _, elevation_deg, cn0_dbhz = survey.sky_maps.cn0_dbhz.cells(1)
    assert elevation_deg.min() > 10 and np.corrcoef(elevation_deg, cn0_dbhz)[0, 1] > 0.8


def test_command_works_without_ephemerides(site, capsys):
    assert main(["quality", str(site[0].rover[0]), "--per-satellite"]) == 0
    text = capsys.readouterr().out
    assert "| MP, m |" in text and "| Satellite | Signal |" in text and "| Noise, m" not in text


def test_command_names_the_cause(site, tmp_path, capsys):
    job, _ = site
    later, _ = simulate(replace(SITE, epochs=2, start="2025-07-01"), tmp_path / "later")
    moving, _ = simulate(replace(SITE, epochs=8, speed_m_s=1), tmp_path / "moving")
    notes = tmp_path / "notes.txt"
    notes.write_text("not settings\n")
    for words, cause in (
        (words_for(job)[:4], "--base needs --nav"),
        (words_for(replace(job, base=later.base)), "no common epochs"),
        (words_for(replace(job, nav=later.nav)), "no ephemeris"),
        ([*words_for(job)[:2], "--nav", str(later.nav[0])], "too few ephemerides"),
        (words_for(moving), "this one moves"),
        ([*words_for(job), "--settings", str(notes)], "not a settings file"),
        ([*words_for(job), "--base-xyz", "52", "4", "10"], "place on the Earth"),
    ):
        assert main(words) == 2
        assert cause in capsys.readouterr().err
    assert notes.read_text() == "not settings\n"
