"""Drive one emulated board of ../shared/pico. All times are by the board's clock."""

import json
import struct
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import serial

from lanefix.protocols.nmea import sentence
from lanefix_host.device.install import ready_settings_folder
from lanefix_host.formats.nmea import sentences

SHARED = Path(__file__).resolve().parents[2] / "shared"
READY_FILES = {"rp2350": "pico2.cfg", "rp2040": "pico.cfg"}
BOOT_S = 4


class Status(NamedTuple):
    time_s: float  # of the day
    is_fixed: bool
    age_s: float
    reason: str
    solve_ms: float


def read_status(fields):
    time_s = int(fields[1][:2]) * 3600 + int(fields[1][2:4]) * 60 + float(fields[1][4:])
    return Status(
        time_s, fields[2] == "NL", float(fields[9] or "inf"), fields[10], float(fields[11])
    )


def rows(data, kind):
    found = sentences(data.decode(errors="replace"))
    return [fields for fields, is_intact in found if is_intact and fields[0] == kind]


class Pico:
    def __init__(self, folder, chip, image, rover, base):
        self.folder, self.chip, self._logs = folder, chip, (rover, base)
        self._usb, self._heard = None, b""
        self._ready, self._changed = {}, {}  # settings: the ready file's, and those that differ
        self._resets = 0
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "tty").unlink(missing_ok=True)
        with (folder / "log").open("w") as log:
            self._process = subprocess.Popen(self._command("run", chip, image), stdout=log)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.terminate()
        self._process.wait()

    def _command(self, verb, *words):
        return [sys.executable, SHARED / "pico/pico", verb, self.folder, *map(str, words)]

    def tell(self, **message):
        (self.folder / "control").write_text(json.dumps(message) + "\n")

    def now_s(self):
        clock = self.folder / "clock"
        return struct.unpack("d", (clock.read_bytes() if clock.exists() else b"").ljust(8, b"\0"))[
            0
        ]

    def until(self, condition, limit_s, what):
        end_s = self.now_s() + limit_s
        while not condition():
            if self._process.poll() is not None:
                sys.exit("the emulator has ended")
            if self.now_s() > end_s:
                raise TimeoutError(f"waited {limit_s} s for {what}")
            time.sleep(0.02)
            self._listen()

    def _listen(self):
        try:
            self._heard += self._usb.read(65536) if self._usb else b""
        except serial.SerialException:  # the board has restarted
            self._usb = None

    def wait(self, duration_s):
        """Let the board's idle time pass faster than the host's."""
        end_s = self.now_s() + duration_s
        self.tell(turbo=True)
        self.until(lambda: self.now_s() >= end_s, 2 * duration_s + 60, "the clock")
        self.tell(turbo=False)

    def _logged(self, word):
        return [line for line in (self.folder / "log").read_text().splitlines() if word in line]

    def stats(self):
        count = len(self._logged("deepS"))
        self.tell(stats=True)
        self.until(lambda: len(self._logged("deepS")) > count, 10, "the emulator's figures")
        return json.loads(self._logged("deepS")[-1].partition(" ")[2])

    def has_restarted(self):
        return len(self._logged("RESET")) > self._resets

    def send(self, command):
        if self._usb:
            self._usb.write(sentence("PLFXC," + command))

    def ask(self, command):
        start = len(self._heard)
        self.send(command)
        verb = command.partition(",")[0]
        done = f"$PLFXR,{verb},OK".encode()
        self.until(lambda: done in self._heard[start:], 10, f"the answer to {command}")
        return {fields[1]: fields[2] for fields in rows(self._heard[start:], "PLFXV")}

    def _output(self):
        """All since `start`, on either port."""
        uart = self.folder / "uart1.out"
        return uart.read_bytes() if uart.exists() else self._heard

    def statuses(self):
        return [read_status(fields) for fields in rows(self._output(), "PLFXS")]

    def errors(self):
        return [fields[1] for fields in rows(self._output(), "PLFXE")]

    def deploy(self, settings):
        """Install the firmware with the ready file, and save these settings over it."""
        self.until((self.folder / "tty").exists, 30, "USB")
        ready = ready_settings_folder() / READY_FILES[self.chip]
        words = "lanefix_host", "deploy", self.folder / "tty", "--settings", ready
        subprocess.run(self._command("host", *words), check=True, stdout=subprocess.DEVNULL)
        self._power_up(True)
        self._save(settings)
        self._ready = self.ask("GET")

    def _save(self, settings):
        for name, value in settings.items():
            self.ask(f"SET,{name},{value}")
        self.ask("SAVE")

    def _power_up(self, is_plugged):
        if self._usb:
            self._usb.close()
        self._usb, self._heard = None, b""
        self.tell(feed=[[0, None, 0], [1, None, 0]], reading=True, plugged=is_plugged, power=True)
        self.wait(BOOT_S)
        (self.folder / "uart1.out").unlink(missing_ok=True)
        self._resets = len(self._logged("RESET"))
        if is_plugged:
            self._usb = serial.Serial(str(self.folder / "tty"), timeout=0)

    def start(self, changes, is_plugged=True, hz=1):
        """Boot with the ready file and these changes to it, and begin to play the logs."""
        settings = self._ready | changes
        if changes != self._changed:
            if not self._usb:
                self._power_up(True)
            self._save({name: settings[name] for name in self._changed | changes})
            self._changed = changes
        self._power_up(is_plugged)
        bauds = [f"--{role}-baud={settings[role + '_baud']}" for role in ("rover", "base")]
        subprocess.run(self._command("feed", *self._logs, f"--hz={hz}", *bauds), check=True)
