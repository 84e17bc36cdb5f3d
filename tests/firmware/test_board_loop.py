"""The real main.py on MicroPython, with `machine` stood in for by ptys."""

import os
import select
import shutil
import subprocess
import time
import tty
from pathlib import Path

import pytest
from rig import GPS, command, envelope, fields_of, msm4, scene

from lanefix_host import firmware
from lanefix_host.boards import unix

pytestmark = pytest.mark.skipif(not unix.find_command(), reason="needs MicroPython")

PATIENCE_S = 30


class Line:
    """The far end of one of the board's ports."""

    def __init__(self):
        self.near, self.far = os.openpty()
        tty.setraw(self.far)
        self._text = ""

    def send(self, data):
        while data:
            data = data[os.write(self.near, data) :]

    def lines(self, wait_s=0.0):
        while select.select([self.near], [], [], wait_s)[0]:
            self._text += os.read(self.near, 4096).decode()
            wait_s = 0
        return [line.rstrip() for line in self._text.split("\n")[:-1]]

    def wait(self, kind, count=1):
        """The fields of all sentences of a kind, once there are `count` of them."""
        until(lambda: len(fields_of(self.lines(0.02), kind)) >= count, lambda: self._text)
        return fields_of(self.lines(), kind)

    def ask(self, text):
        before = len(self.lines())
        self.send(command(text))
        until(lambda: fields_of(self.lines(0.02)[before:], "PLFXR"), lambda: self._text)
        answer = self.lines()[before:]
        assert fields_of(answer, "PLFXR")[0][1] == "OK", answer
        return dict(fields_of(answer, "PLFXV"))


def until(condition, explain=str):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, explain()
        time.sleep(0.005)


class Device:
    def __init__(self, folder, launch, port):
        self.folder, self.usb, self.uart = folder, Line(), [Line() for _ in range(4)]
        environment = {f"UART{index}": str(line.far) for index, line in enumerate(self.uart)}
        for line in self.uart:
            os.set_blocking(line.far, False)
        with open(folder / "events", "w") as events:
            self.process = subprocess.Popen(
                [*launch, "main.py"],
                cwd=folder,
                env=os.environ | environment | {"PORT": port, "MICROPYPATH": ""},
                stdin=self.usb.far,
                stdout=self.usb.far,
                stderr=events,
                pass_fds=[line.far for line in self.uart],
            )

    def events(self, kind):
        rows = [line.split() for line in (self.folder / "events").read_text().splitlines()]
        return [[int(row[0]), *map(int, row[2:])] for row in rows if row[1:2] == [kind]]

    def close(self):
        self.process.kill()
        self.process.wait()
        for line in (self.usb, *self.uart):
            os.close(line.near)
            os.close(line.far)


@pytest.fixture
def boot(tmp_path):
    launch = unix.install(tmp_path, 512 * 1024)
    shutil.copy(firmware.main_script(), tmp_path)
    shutil.copy(Path(__file__).with_name("standin") / "machine.py", tmp_path)
    devices = []

    def start(settings=None, port="rp2", output=None):
        if settings is not None:
            (tmp_path / "lanefix.cfg").write_text(settings.replace("; ", "\n"))
        devices.append(device := Device(tmp_path, launch, port))
        device.output = device.usb if output is None else device.uart[output]
        until(lambda: device.output.lines(0.02), (tmp_path / "events").read_text)
        return device

    yield start
    for device in devices:
        device.close()


def prime(device, base, *epochs):
    """Send the base's data, and wait until the board has read all of it."""
    base.send(scene().start + b"".join(scene().base[index] for index in epochs))
    device.usb.ask("SYNC")
    seen = []
    while len(seen) < 3 or seen[-1] != seen[-3] or seen[-1] == "0":
        seen.append(device.usb.ask("COUNTERS").get("base_frames", "0"))
        time.sleep(0.1)


def lanes(line, count):
    return [status[1] for status in line.wait("PLFXS", count)]


def test_a_pico_fixes_from_two_uarts_and_lights_its_led(boot):
    device = boot("rover_port = uart0 tx=12 rx=13; led_pin = LED; base_wait_ms = 2000")
    prime(device, device.uart[1], 0)
    for index in range(3):
        device.uart[0].send(scene().rover[index])
        device.uart[1].send(scene().base[index] if index else b"")
        device.usb.wait("PLFXS", index + 1)
    assert [(status[1], status[8]) for status in device.usb.wait("PLFXS")] == [("NL", "0.00")] * 3
    until(lambda: device.events("pin"))
    assert device.events("pin")[0][1] == 1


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
    """Slow output holds the loop up while epochs pile up in the UART, or overflow it."""
    settings = "base_port = none; output_port = uart1; output_baud = 4800; rover_baud = 38400; "
    device = boot(settings + f"rover_buffer_bytes = {buffer_bytes}", output=1)
    device.uart[0].send(b"".join(msm4(GPS, 18_000 + 1000 * second) for second in range(120)))
    time.sleep(2)
    for _ in range(3):  # each answer takes a turn of the loop, which empties the UART
        device.usb.ask("SYNC")
    device.uart[0].send(msm4(GPS, 18_000 + 120_000))
    until(lambda: device.uart[1].wait("PLFXS")[-1][0] == "000200.00")
    counts = {name: int(value) for name, value in device.usb.ask("COUNTERS").items()}
    assert counts["epochs"] == len(device.uart[1].wait("PLFXS"))
    assert counts["epochs_skipped"] > 0
    lost = 121 - counts["epochs"] - counts["epochs_skipped"]
    assert (lost > 0) == (counts["rover_overflows"] > 0) == (buffer_bytes == 256)


@pytest.mark.parametrize(
    ("port", "settings", "cause"),
    [
        ("rp2", "# radio; base_baud = fast", "lanefix.cfg line 2: base_baud = fast: must be"),
        ("rp2", "rover_port = uart0 rx=5", "rover_port does not suit this board: bad RX pin"),
        ("rp2", "base_port = uart0", "base_port: only the output may share a UART"),
        ("rp2", "led_pin = 99", "led_pin: this board has no pin 99"),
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


@pytest.mark.parametrize("port", ["rp2", "mimxrt"])
def test_a_fix_is_followed_by_sleep_in_which_the_watchdog_is_fed(boot, port):
    rover, base = (0, 1) if port == "rp2" else (2, 1)
    interval_s = 7 if port == "rp2" else 3  # the watchdog starts after 5 s
    settings = f"rover_port = uart{rover}; sleep_interval_s = {interval_s}; watchdog_s = 1"
    device = boot(settings, port)
    booted = time.monotonic()
    prime(device, device.uart[base], 0)
    device.uart[rover].send(scene().rover[0])
    device.usb.wait("PLFXS")
    device.uart[rover].send(scene().rover[1])  # lost, and not solved late
    device.usb.ask("SYNC")
    while len(statuses := device.usb.wait("PLFXS")) < 2:
        assert time.monotonic() < booted + PATIENCE_S
        device.uart[rover].send(scene().rover[2])
        time.sleep(0.5)
    assert time.monotonic() - booted > interval_s - 1
    assert [status[8] for status in statuses] == ["0.00", "2.00"]
    if port == "rp2":
        assert [timeout for _, timeout in device.events("watchdog")] == [1000]
        assert sum(duration for _, duration in device.events("lightsleep")) > 2000
    assert not device.events("starved")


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
