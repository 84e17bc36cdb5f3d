import gc
import io
import weakref

import pytest
from rig import GPS, ROVER_ID, command, envelope, fields_of, msm4, scene

from lanefix import __version__, link, pipeline
from lanefix.device.app import AFRESH, App
from lanefix.device.commands import perform
from lanefix.settings import Settings
from lanefix.settings import file as settings_file


class Port(io.BytesIO):
    def write(self, data):
        self.lines += data.decode().splitlines()


def run(*parts):
    """Serve a link. Text is a command."""
    port = Port(b"".join(command(part) if isinstance(part, str) else part for part in parts))
    port.lines = []
    link.run(port)
    assert port.lines[0].startswith("$PLFXR,BOOT,OK")
    return port.lines[1:]


def values(*parts):
    return dict(fields_of(run(*parts), "PLFXV"))


def test_set_and_get():
    lines = run("SET,learn,false", "GET,learn", "SYNC,7")
    assert [line[: line.index("*")] for line in lines] == [
        "$PLFXR,SET,OK",
        "$PLFXV,learn,false",
        "$PLFXR,GET,OK",
        "$PLFXR,SYNC,OK,7",
    ]
    assert list(values("GET")) == list(Settings().names())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("HELLO", "no such command"),
        ("SET,learn", "needs a name and a value"),
        ("SET,rover_port,uart0 tx=0,", "rover_port = uart0 tx=0;: takes spaces"),
        ("GET,lern", "no setting is named lern"),
        ("DATE,2023-02-29", "YYYY-MM-DD"),
        ("DATE,1/2/2023", "YYYY-MM-DD"),
        ("SAVE", "only a board"),
    ],
)
def test_a_refusal_names_its_cause(text, cause):
    ((verb, outcome, why),) = fields_of(run(text), "PLFXR")
    assert (verb, outcome) == (text.split(",")[0], "ERROR")
    assert cause in why


def test_a_damaged_command_is_counted_and_not_obeyed():
    answer = values(command("SET,learn,false").replace(b"f", b"F"), "GET,learn", "COUNTERS")
    assert (answer["learn"], answer["link_frames_damaged"]) == ("true", "1")


def test_info_and_date():
    answer = values("DATE,2018-07-21", msm4(GPS, 20_000, station=ROVER_ID), "INFO")
    assert (answer["version"], answer["float_bits"]) == (__version__, "64")
    assert answer["date"] == "2018-07-22"  # the data is just past the end of that week


def test_sync_leaves_an_epoch_open_and_flush_ends_it():
    lines = run(msm4(GPS, 0, last=False, station=ROVER_ID), "SYNC", "FLUSH,x")
    assert [line[1:6] for line in lines] == "PLFXR GNGGA GNRMC GNGST PLFXS PLFXR".split()


def test_nothing_is_read_after_exit():
    assert len(run("EXIT", "SYNC")) == 1


def test_envelopes_cut_anywhere_give_the_same_as_plain_rtcm():
    data = scene()
    plain, wrapped = [data.start], [envelope(True, data.start)]
    for base, rover in zip(data.base[:3], data.rover, strict=False):
        plain += [base, rover]
        wrapped += [envelope(True, base[:77]), envelope(False, rover[:5]), "SYNC"]
        wrapped += [envelope(True, base[77:]), envelope(False, rover[5:])]
    positions = fields_of(run(*plain), "GNGGA")
    assert [gga[5] for gga in positions] == ["4"] * 3
    assert fields_of(run(*wrapped), "GNGGA") == positions


def test_timings_name_every_stage():
    lines = run("SET,timing,true", scene().start, scene().base[0], scene().rover[0])
    names = {field.split("=")[0] for field in fields_of(lines, "PLFXT")[0]}
    stages = (
        "frames decode orbits coarse differences code float lanes search velocity output collect"
    )
    assert names == set(stages.split())


def test_replay_keeps_only_the_limits():
    answer = values(
        "SET,max_satellites,16", "SET,learn,false", b"noise", "REPLAY", "GET", "COUNTERS"
    )
    assert (answer["max_satellites"], answer["learn"]) == ("16", "true")
    assert answer["link_bytes_skipped"] == "0"


def test_a_new_limit_frees_the_old_buffers_before_making_any(monkeypatch):
    app = App(Settings(), print)
    old = weakref.ref(app.start().rover.receiver)
    perform(app, "SET", "learn,false", print)
    assert app.start().rover.receiver is old()
    perform(app, "SET", "max_satellites,8", print)
    real, alive = pipeline.Ephemerides, []
    monkeypatch.setattr(pipeline, "Ephemerides", lambda *given: alive.append(old()) or real(*given))
    gc.disable()
    try:
        assert len(app.start().rover.receiver.epoch.satellite) == 8
    finally:
        gc.enable()
    assert alive == [None]


def test_a_watchdog_is_fed_while_the_formulas_are_recorded():
    app, feeds = App(Settings(), print), []
    app.keep_alive = lambda: feeds.append(app.pipeline)
    assert app.start() and feeds.count(None) > 10


def test_limits_that_do_not_fit_are_reported_once_and_can_be_lowered(monkeypatch):
    def store(capacity, *rest, real=pipeline.Ephemerides):
        if capacity > 10:
            raise MemoryError
        return real(capacity, *rest)

    monkeypatch.setattr(pipeline, "Ephemerides", store)
    epoch = msm4(GPS, 0, station=ROVER_ID)
    lines = run(epoch, epoch, "SET,max_ephemerides,10", epoch)
    assert [fault[0][:13] for fault in fields_of(lines, "PLFXE")] == ["out of memory"]
    assert len(fields_of(lines, "GNGGA")) == 1


@pytest.mark.parametrize(("free_bytes", "stop"), [(9000, AFRESH), (90_000, "")])
@pytest.mark.parametrize("verb", ["SET", "SAVE"])
def test_a_command_that_finds_no_room_takes_the_pipelines(
    tmp_path, monkeypatch, verb, free_bytes, stop
):
    owner, name = (Settings, "set") if verb == "SET" else (settings_file, "save")
    act = getattr(owner, name)

    def act_if_room(*given):
        if app.pipeline:
            raise MemoryError
        act(*given)

    app = App(Settings(), print)
    app.settings_path = str(tmp_path / "lanefix.cfg")
    assert app.start()
    monkeypatch.setattr(owner, name, act_if_room)
    monkeypatch.setattr("lanefix.heap.free_heap", lambda: free_bytes)
    perform(app, "SET", "elevation_mask_deg,19", print)
    perform(app, "SAVE", "", print)
    assert app.stop == stop and "= 19" in (tmp_path / "lanefix.cfg").read_text()


def test_a_setting_whose_code_finds_no_room_is_refused_and_the_old_one_works_on(monkeypatch):
    def no_room(*_):
        raise MemoryError

    monkeypatch.setattr("lanefix.solver.stepwise.Lambda", no_room)
    epoch = scene().start + scene().base[0] + scene().rover[0]
    lines = run(epoch, "SET,estimator,lambda", "GET,estimator", epoch)
    assert fields_of(lines, "PLFXR")[0][:2] == ["SET", "ERROR"]
    assert fields_of(lines, "PLFXV") == [["estimator", "auto"]]
    assert [status[1] for status in fields_of(lines, "PLFXS")] == ["NL", "NL"]
