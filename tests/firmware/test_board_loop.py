"""The main loop of a board, on the stand-in."""

import shutil
import signal
import time
from pathlib import Path

import pytest
from rig import GPS, command, envelope, fields_of, msm4, scene
from standin_board import PATIENCE_S, lanes, prime, until

from lanefix_host.device.install import ready_settings_folder


def test_a_pico_fixes_from_two_uarts_and_lights_its_led(boot):
    device = boot("rover_port = uart0 tx=12 rx=13; led_pin = LED; base_wait_ms = 2000")
    prime(device, device.uart[1], 0)
    for index in range(3):
        device.uart[0].send(scene().rover[index])
        device.uart[1].send(scene().base[index] if index else b"")
        device.usb.wait("PLFXS", index + 1)
    assert [(status[1], status[8]) for status in device.usb.wait("PLFXS")] == [("NL", "0.00")] * 3
    until(lambda: device.events("pinLED"))
    assert device.events("pinLED")[0][1] == 1


@pytest.mark.parametrize("name", ["pico", "pico2", "pico2-riscv"])
def test_with_a_ready_file_a_fix_uses_the_base_epoch_that_is_on_its_way(boot, name):
    device = boot((ready_settings_folder() / f"{name}.cfg").read_text().replace("; ", " "))
    prime(device, device.uart[1], 0, 1)
    for count, index in enumerate((2, 3), 1):
        device.uart[0].send(scene().rover[index])
        time.sleep(0.15)
        device.uart[1].send(scene().base[index])
        device.usb.wait("PLFXS", count)
    assert [(status[1], status[8]) for status in device.usb.wait("PLFXS")] == [("NL", "0.00")] * 2


def test_a_teensy_writes_to_a_third_uart_and_takes_commands_there_but_not_from_the_radio(boot):
    device = boot("rover_port = uart1; base_port = uart2; output_port = uart3", "mimxrt", 3)
    device.uart[2].send(command("SET,learn,false"))
    prime(device, device.uart[2], 0)
    device.uart[1].send(scene().rover[0])
    assert lanes(device.uart[3], 1) == ["NL"]
    assert device.uart[3].ask("GET,learn") == {"learn": "true"}
    assert not fields_of(device.usb.lines(), "GNGGA")


def test_corrections_may_come_over_usb_and_the_output_go_back_to_the_receiver(boot):
    device = boot("base_port = usb; output_port = uart0", output=0)
    device.usb.send(envelope(True, scene().start + scene().base[0]))
    device.usb.ask("SYNC")
    device.uart[0].send(scene().rover[0])
    assert lanes(device.uart[0], 1) == ["NL"]


def test_a_quiet_line_ends_an_epoch_that_hides_behind_a_false_header(boot):
    device = boot()
    device.uart[0].send(b"\xd3\x03\xff" + msm4(GPS, 18_000, last=False))
    assert device.usb.wait("PLFXS")[0][0] == "000000.00"


@pytest.mark.parametrize("buffer_bytes", [8192, 256])
def test_a_board_that_cannot_keep_up_skips_to_the_newest_epoch(boot, buffer_bytes):
    """The board is held up while epochs pile up in the UART, or overflow it."""
    device = boot(
        f"base_port = none; output_port = uart1; rover_buffer_bytes = {buffer_bytes}", output=1
    )
    device.process.send_signal(signal.SIGSTOP)
    device.uart[0].send(b"".join(msm4(GPS, 18_000 + 1000 * second) for second in range(100)))
    time.sleep(0.5)
    device.process.send_signal(signal.SIGCONT)
    time.sleep(0.5)
    for _ in range(3):  # each answer takes a turn of the loop, which empties the UART
        device.usb.ask("SYNC")
    device.uart[0].send(msm4(GPS, 18_000 + 120_000))
    until(lambda: device.uart[1].wait("PLFXS")[-1][0] == "000200.00")
    counts = {name: int(value) for name, value in device.usb.ask("COUNTERS").items()}
    assert counts["epochs"] == len(device.uart[1].wait("PLFXS"))
    assert counts["epochs_skipped"] > 0
    lost = 101 - counts["epochs"] - counts["epochs_skipped"]
    assert (lost > 0) == (counts["rover_overflows"] > 0) == (buffer_bytes == 256)


@pytest.mark.parametrize(
    ("port", "settings", "cause"),
    [
        ("rp2", "# radio; base_baud = fast", "lanefix.cfg line 2: base_baud = fast: must be"),
        ("rp2", "rover_port = uart0 rx=5", "rover_port does not suit this board: bad RX pin"),
        ("rp2", "base_port = uart0", "base_port: only the output may share a UART"),
        ("rp2", "led_pin = 99", "led_pin: this board has no pin 99"),
        ("rp2", "power_pin = 99", "power_pin: this board has no pin 99"),
        ("rp2", "power_pin = 5", "power_pin: pin 5 is a UART's or the LED's"),
        ("mimxrt", None, "rover_port does not suit this board: UART(0) doesn't exist"),
        ("mimxrt", "rover_port = uart2 tx=4", "rover_port does not suit this board"),
    ],
)
def test_a_bad_setting_is_named_and_the_board_still_answers(boot, port, settings, cause):
    device = boot(settings, port)
    assert device.usb.wait("PLFXE")[0][0].startswith(cause)
    device.uart[0].send(scene().rover[0])
    assert "rover_frames" not in device.usb.ask("COUNTERS")


def test_saved_settings_outlast_a_restart(boot):
    device = boot("# mine; base_baud = fast")
    for text in ("SET,base_baud,57600", "SET,failure_probability,1e-5", "SAVE", "RESTART"):
        device.usb.ask(text)
    assert device.process.wait(PATIENCE_S) == 0 and device.events("reset")
    device = boot()
    settings = device.usb.ask("GET")
    assert (settings["base_baud"], settings["failure_probability"]) == ("57600", "1e-05")
    assert not fields_of(device.usb.lines(), "PLFXE")


def test_a_replay_over_usb_ignores_the_uarts_and_skips_nothing(boot):
    device = boot("base_port = none; output_port = uart1; sleep_interval_s = 60", output=1)
    device.usb.ask("REPLAY")
    device.uart[0].send(msm4(GPS, 0))
    pairs = zip(scene().base[:5], scene().rover, strict=False)
    device.usb.send(scene().start + b"".join(base + rover for base, rover in pairs))
    device.usb.ask("FLUSH")
    assert lanes(device.usb, 5) == ["NL"] * 5


@pytest.mark.parametrize("keys", [b"\r\x03", b"\x03\x03"])
def test_ctrl_c_gives_the_prompt_back_only_after_silence(boot, keys):
    device = boot()
    device.usb.send(envelope(True, keys) + keys)
    device.usb.ask("SYNC")
    time.sleep(1.2)
    device.usb.send(keys)
    assert device.process.wait(PATIENCE_S) == 0 and not device.events("reset")
    assert [number for _, number in device.events("closed")] == [0, 1]


def test_exit_is_answered_in_full_before_the_uarts_are_shut_down(boot):
    device = boot("base_port = none; output_port = uart1; output_baud = 2400", output=1)
    device.uart[1].ask("EXIT")
    assert device.process.wait(PATIENCE_S) == 0 and not device.events("cut")
    assert [number for _, number in device.events("closed")] == [0, 1]


def test_a_crash_is_named_and_shuts_the_uarts_down(boot, tmp_path):
    with (tmp_path / "machine.py").open("a") as machine:
        machine.write("UART.any = lambda self: 1 // 0\n")
    device = boot()
    assert "ZeroDivisionError" in device.usb.wait("PLFXE")[0][0]
    assert [number for _, number in device.events("closed")] == [0, 1]


@pytest.mark.parametrize("times, is_reset", [(2, False), (3, True)])
def test_a_heap_that_is_full_for_a_moment_is_reported_and_costs_no_reset(
    boot, tmp_path, times, is_reset
):
    with (tmp_path / "machine.py").open("a") as machine:
        machine.write(f"left, ask = [0] * {times}, UART.any\n")
        machine.write("UART.any = lambda self: bytes(left.pop() + 10**8) if left else ask(self)\n")
    device = boot()
    assert "out of memory" in device.usb.wait("PLFXE", times)[-1][0]
    if not is_reset:
        prime(device, device.uart[1], 0)
        device.uart[0].send(scene().rover[0])
        assert lanes(device.usb, 1) == ["NL"]
        assert device.usb.ask("COUNTERS")["internal_errors"] == "2"
    assert bool(device.events("closed")) == is_reset


def test_the_embedding_example_follows_a_moving_antenna(boot, tmp_path):
    shutil.copy(Path(__file__).parents[2] / "examples" / "embed.py", tmp_path / "main.py")
    device, data = boot(), scene(epochs=2, speed_m_s=0.5)
    device.uart[1].send(data.start + data.base[0])
    time.sleep(1)  # as long as that takes at 115,200 baud, and more
    device.uart[0].send(data.rover[0] + data.rover[1])
    until(lambda: len(device.usb.lines(0.02)) == 3, device.usb.lines)
    _, first, second = device.usb.lines()
    assert first == "moved 0 mm"
    assert abs(int(second.split()[1]) - 500) < 20
