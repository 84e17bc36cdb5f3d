"""Put the firmware on a board. It replaces the old one only after passing its self-test there."""

import hashlib
import itertools
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path, PurePosixPath

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport
from tqdm import tqdm

from lanefix import settings_file
from lanefix.settings import Settings
from lanefix_host import firmware
from lanefix_host.boards import Link
from lanefix_host.device import selftest
from lanefix_host.device.repl import enter
from lanefix_host.errors import LanefixError

SETTINGS_NAME = "lanefix.cfg"
STAGING = "lanefix-new"
# The ready settings files, by a part of `sys.implementation._machine`.
READY_SETTINGS = {"RP2350": "pico2.cfg", "Teensy 4": "teensy41.cfg", "ESP32-S3": "esp32s3.cfg"}
_SOLVE_TIMEOUT_S = 60.0
_EXIT_S = 0.5
_BLOCK_BYTES = 1024
_REMOVE = """
import os
def remove(path):
    try:
        is_folder = os.stat(path)[0] & 0x4000
    except OSError:
        return
    for name in os.listdir(path) if is_folder else ():
        remove(path + "/" + name)
    (os.rmdir if is_folder else os.remove)(path)
"""
_LAUNCH = f"import sys; sys.path[:] = [{STAGING!r}]; import lanefix.link; lanefix.link.run()"


def ready_settings_folder() -> Path:
    """Inside this package in a wheel, and hw/settings in a clone."""
    bundled = Path(__file__).parents[1] / "bundled" / "settings"
    return bundled if bundled.is_dir() else firmware.PACKAGE.parents[1] / "hw" / "settings"


def read_settings(path: Path) -> Settings:
    """Read a settings file as the board will."""
    settings = Settings()
    try:
        settings_file.load(settings, str(path))
    except ValueError as error:
        raise LanefixError(str(error)) from error
    return settings


class Installer:
    """The steps of a deployment, in the order of their methods."""

    def __init__(self, board: SerialTransport, plain: bool = False) -> None:
        self._board = board
        board.exec("import sys" + _REMOVE)
        self.machine: str = board.eval("getattr(sys.implementation, '_machine', sys.platform)")
        self.arch = firmware.architecture_of(board.eval("getattr(sys.implementation, '_mpy', 0)"))
        self._files = firmware.board_files(self.arch, plain=plain)
        self._settings = Settings()

    def choose_settings(self, path: Path | None) -> str:
        """Take the given file, else the board's own, else a ready one. Return which, in words."""
        names = SETTINGS_NAME, SETTINGS_NAME + ".new"  # the second is left by a cut-off SAVE
        if not path and (kept := next(filter(self._board.fs_exists, names), None)):
            self._check_kept_settings(kept)
            return f"the {SETTINGS_NAME} that is on the board"
        ready = [name for key, name in READY_SETTINGS.items() if key in self.machine]
        if not path and not ready:
            return "the defaults, for there is no ready file for this board"
        chosen = path or ready_settings_folder() / ready[0]
        self._settings = read_settings(chosen)
        self._files[SETTINGS_NAME] = chosen.read_bytes()
        return str(path or f"the ready file {chosen.name}")

    def _check_kept_settings(self, name: str) -> None:
        with tempfile.TemporaryDirectory(prefix="lanefix-") as folder:
            copy = Path(folder) / SETTINGS_NAME
            copy.write_bytes(self._board.fs_readfile(name))
            try:
                self._settings = read_settings(copy)
            except LanefixError as error:
                cause = str(error).replace(str(copy), f"the board's {SETTINGS_NAME}")
                warnings.warn(f"{cause}; it gives no position until that is mended", stacklevel=1)

    def copy(self) -> int:
        """Copy the files into a folder of their own, and check each. Return their size."""
        size = sum(map(len, self._files.values()))
        paths = [PurePosixPath(STAGING, name) for name in self._files]
        folders = {folder for path in paths for folder in path.parents if folder.name}
        self._board.exec(f"remove({STAGING!r})")
        try:
            for folder in sorted(folders):
                self._board.fs_mkdir(str(folder))
            with tqdm(total=size, unit="B", unit_scale=True, leave=False, disable=None) as bar:
                for path, content in zip(paths, self._files.values(), strict=True):
                    self._write(str(path), content)
                    bar.update(len(content))
        except (OSError, TransportExecError) as error:
            self._discard()
            cause = str(error).strip().splitlines()[-1]
            raise LanefixError(f"cannot write {size:,} bytes to the board: {cause}") from error
        return size

    def _write(self, path: str, content: bytes) -> None:
        self._board.fs_writefile(path, content, _BLOCK_BYTES)
        if self._board.fs_hashfile(path, "sha256") != hashlib.sha256(content).digest():
            raise OSError(f"{path} reads back changed")

    def self_test(self) -> selftest.Outcome:
        board = self._board
        board.exec_raw_no_follow(_LAUNCH)
        link = Link(board.device_name, board.serial, _SOLVE_TIMEOUT_S)
        try:
            link.await_reply("BOOT")
            outcome = selftest.self_test(link, self._settings)
        except LanefixError as error:
            with suppress(LanefixError):
                link.request("EXIT")
                time.sleep(_EXIT_S)
            self._discard()
            raise LanefixError(f"the self-test failed, so nothing is changed: {error}") from error
        link.request("EXIT")
        link.read_until(b"\x04\x04")
        self._resume()
        return outcome

    def _resume(self) -> None:
        """Get a fresh raw prompt and an empty heap, whatever state the firmware has left."""
        enter(self._board)
        self._board.exec(_REMOVE)

    def _discard(self) -> None:
        """Tidy up if the board still listens. If not, the next deployment will."""
        with suppress(LanefixError, TransportError, OSError):
            self._resume()
            self._board.exec(f"remove({STAGING!r})")

    def activate(self) -> list[str]:
        """Move the new files into place. Return a note for each of the user's that is set aside."""
        notes = []
        for name in ("main.py", SETTINGS_NAME):
            if name in self._files and self._board.fs_exists(name):
                if self._board.fs_readfile(name) != self._files[name]:
                    notes.append(f"the board's {name} is kept as {self._set_aside(name)}")
        for name in ("lanefix", SETTINGS_NAME, "main.py"):
            if name == "lanefix" or name in self._files:
                self._board.exec(f"remove({name!r}); os.rename('{STAGING}/{name}', {name!r})")
        self._board.exec(f"remove({STAGING!r})")
        return notes

    def _set_aside(self, name: str) -> str:
        spares = (f"{name}.old{number}" for number in itertools.count(1))
        spare = next(spare for spare in spares if not self._board.fs_exists(spare))
        self._board.exec(f"os.rename({name!r}, {spare!r})")
        return spare

    def restart(self) -> None:
        # The pause lets the board acknowledge before its USB port goes away.
        self._board.exec_raw_no_follow("import machine, time; time.sleep_ms(100); machine.reset()")
