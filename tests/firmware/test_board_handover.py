"""Commands on a board whose heap is nearly full, on the stand-in. Each boot is a new process."""

import pytest
from rig import command, envelope, fields_of, scene
from standin_board import PATIENCE_S, lanes, until

CRAMPED = "import lanefix.heap as heap\nheap.free_heap = lambda: 9000\n"


@pytest.fixture
def held(boot, tmp_path):
    """Make the board cramped, and give the path of its handover."""
    main = tmp_path / "main.py"
    main.write_text(CRAMPED + main.read_text())
    return tmp_path / "lanefix.cfg.held"


def send_until_reset(device, line, text):
    line.ask("SYNC")  # by now it has made its pipeline
    before = len(line.lines())
    line.send(command(text))
    device.process.wait(PATIENCE_S)
    assert device.events("soft") and not device.events("reset")
    assert line.lines(0.05)[before:] == []


def test_a_new_limit_is_answered_from_a_fresh_heap_and_nothing_unsaved_is_lost(boot, held):
    device = boot("elevation_mask_deg = 20; learn = false")
    for text in ("SET,learn,true", "SET,max_base_age_s,10", "SET,base_antenna.G.L1,1 2 3"):
        device.usb.ask(text)
    device.usb.ask("DATE,2024-02-29")
    settings = device.usb.ask("GET")
    send_until_reset(device, device.usb, "SET,max_candidates,12")
    usb = boot().usb
    assert usb.wait("PLFXR", 2) == [["BOOT", "OK"], ["SET", "OK"]]
    assert usb.ask("GET") == settings | {"max_candidates": "12"}
    assert usb.ask("INFO")["date"] == "2024-02-29"
    assert not held.exists()
    assert held.with_suffix("").read_text() == "elevation_mask_deg = 20\nlearn = false"


def test_a_replay_goes_on_over_the_uart_that_asked_for_it(boot, held):
    device = boot("output_port = uart3; rover_port = uart1; base_port = uart2", "mimxrt", 3)
    send_until_reset(device, device.uart[3], "REPLAY")
    device = boot(None, "mimxrt", 3)
    assert device.uart[3].wait("PLFXR", 2)[1] == ["REPLAY", "OK"]
    device.uart[1].send(scene().rover[1])  # which a replay ignores
    device.uart[3].send(envelope(True, scene().start + scene().base[0]))
    device.uart[3].send(envelope(False, scene().rover[0]))
    assert lanes(device.uart[3], 1) == ["NL"]
    assert device.uart[3].ask("COUNTERS")["epochs"] == "1"
    assert device.usb.lines() == []


def test_a_running_watchdog_is_stretched_over_the_boot_and_then_fed_at_once(boot, held):
    device = boot("watchdog_s = 2")
    until(lambda: device.events("watchdog"))
    device.usb.ask("SET,watchdog_s,0")
    send_until_reset(device, device.usb, "SET,max_phases,40")
    assert [period_ms for _, period_ms in device.events("watchdog")] == [2000, 8000]
    device = boot()
    device.usb.wait("PLFXR", 2)
    assert [period_ms for _, period_ms in device.events("watchdog")] == [2000]


@pytest.mark.parametrize("damage", ["clock restarted", "long ago", "empty", "cut"])
def test_after_a_power_cut_the_board_boots_as_its_own_file_says(boot, held, damage):
    device = boot("max_phases = 50")
    send_until_reset(device, device.usb, "REPLAY")
    mark, left_ms, rest = held.read_bytes().split(b" ", 2)
    shift_ms = {"clock restarted": 600_000, "long ago": -600_000}.get(damage, 0)
    text = b"%s %d %s" % (mark, int(left_ms) + shift_ms, rest)
    held.write_bytes(text[: {"empty": 0, "cut": 9}.get(damage)])
    usb = boot().usb
    usb.ask("SAVE")  # which a replay refuses
    assert [reply[0] for reply in fields_of(usb.lines(), "PLFXR")] == ["BOOT", "SAVE"]
    assert not held.exists()


def test_a_roomy_board_stays_up(boot):
    device = boot()
    for text in ("SYNC", "SET,max_candidates,12", "REPLAY", "SYNC"):
        device.usb.ask(text)
    assert not device.events("soft")
