"""Put the firmware on a board. It replaces the old one only after passing its self-test there."""

import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport
from tqdm import tqdm

from lanefix.settings import Settings
from lanefix.settings import file as settings_file
from lanefix.settings.table import LIMITS
from lanefix_host import firmware
from lanefix_host.boards import Link
from lanefix_host.device import partition, selftest, staging, wiring
from lanefix_host.device.repl import enter, last_line
from lanefix_host.device.staging import SETTINGS_NAME
from lanefix_host.errors import LanefixError

# The ready settings files, by a part of `sys.implementation._machine`. The first to match counts.
READY_SETTINGS = {
    "RP2350-RISCV": "pico2-riscv.cfg",
    "RP2350": "pico2.cfg",
    "Pico with RP2040": "pico.cfg",
    "Pico W with RP2040": "pico.cfg",
    "Teensy 4": "teensy41.cfg",
    "ESP32-S3": "esp32s3.cfg",
    "ESP32S3": "esp32s3.cfg",
}
_DEVICE_BYTES = 68 * 1024  # beside the core: the code that drives the ports, and their buffers
_SOLVE_TIMEOUT_S = 60.0
_USE_STAGED = f"import sys; sys.path[:] = [{staging.FOLDER!r}]"
_LAUNCH = "; import lanefix.link; lanefix.link.run()"


def ready_settings_folder() -> Path:
    """Inside this package in a wheel, and hw/settings in a clone."""
    bundled = Path(__file__).parents[1] / "bundled" / "settings"
    return bundled if bundled.is_dir() else firmware.PACKAGE.parents[1] / "hw" / "settings"


def ready_settings_name(machine: str) -> str | None:
    return next((name for part, name in READY_SETTINGS.items() if part in machine), None)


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

    def __init__(self, board: SerialTransport) -> None:
        self._board = board
        board.exec("import sys")
        self.machine: str = board.eval("getattr(sys.implementation, '_machine', sys.platform)")
        self.arch = firmware.architecture_of(board.eval("getattr(sys.implementation, '_mpy', 0)"))
        self._files: dict[str, bytes] = {}
        self._is_linked = False
        self._settings: Settings | None = Settings()  # None if the board's own cannot be read
        self._tidy()

    def choose_place(self, plain: bool, may_use_romfs: bool) -> str:
        """Take the ROMFS if it is free, else the file system. Return which, and why, in words."""
        board, obstacle = self._board, None
        if may_use_romfs and partition.exists(board):
            image = partition.image(firmware.compile_package(self.arch))
            if not (obstacle := partition.obstacle(board, len(image))):
                script = firmware.main_script()
                self._files |= {script.name: script.read_bytes(), partition.IMAGE_NAME: image}
                return "in the ROMFS, to run in place"
        board.exec("import gc")
        heap_bytes = board.eval("gc.mem_free() + gc.mem_alloc()")
        self._is_linked = firmware.needs_link(heap_bytes - _DEVICE_BYTES, plain)
        self._files |= firmware.board_files(self.arch, self._is_linked)
        place = "in the file system" + ", linked to fit the heap" * self._is_linked
        return f"{place}; {obstacle}" if obstacle else place

    @property
    def _uses_romfs(self) -> bool:
        return partition.IMAGE_NAME in self._files

    def choose_settings(self, path: Path | None) -> str:
        """Take the given file, else the board's own, else a ready one. Return which, in words."""
        name = ready_settings_name(self.machine)
        ready = ready_settings_folder() / name if name else None
        if not path and self._board.fs_exists(SETTINGS_NAME):
            return f"the {SETTINGS_NAME} that is on the board" + self._keep_settings(ready)
        if not (chosen := path or ready):
            return "the defaults, for there is no ready file for this board"
        self._settings = read_settings(chosen)
        self._files[SETTINGS_NAME] = chosen.read_bytes()
        return str(path or f"the ready file {chosen.name}")

    def _keep_settings(self, ready: Path | None) -> str:
        """Return what is changed in them, as the end of a sentence."""
        with tempfile.TemporaryDirectory(prefix="lanefix-") as folder:
            copy = Path(folder) / SETTINGS_NAME
            copy.write_bytes(self._board.fs_readfile(SETTINGS_NAME))
            try:
                self._settings = read_settings(copy)
            except LanefixError as error:
                cause = str(error).replace(str(copy), f"the board's {SETTINGS_NAME}")
                warnings.warn(f"{cause}; it gives no position until that is mended", stacklevel=1)
                self._settings = None
                return ""
            if not (self._is_linked and ready and _shrink(self._settings, read_settings(ready))):
                return ""
            settings_file.save(self._settings, str(copy))
            self._files[SETTINGS_NAME] = copy.read_bytes()
            return f", with the limits and buffers of {ready.name}: the default ones do not fit"

    def check_wiring(self) -> None:
        """The part of the self-test that needs no firmware, and so need not wait for the copy."""
        try:
            if self._settings:
                wiring.check(self._board, self._settings)
        except LanefixError as error:
            raise _self_test_failure(error) from error

    def copy(self) -> int:
        """Copy the files into a folder of their own, and check each. Return their size."""
        size = sum(map(len, self._files.values()))
        try:
            with tqdm(total=size, unit="B", unit_scale=True, leave=False, disable=None) as bar:
                staging.stage(self._board, self._files, bar.update)
        except (OSError, TransportExecError) as error:
            self.discard()
            cause = last_line(error)
            raise LanefixError(f"cannot write {size:,} bytes to the board: {cause}") from error
        if self._uses_romfs:
            self._load_romfs()
        return size

    def _load_romfs(self) -> None:
        try:
            partition.load(self._board)
        except TransportExecError as error:
            self.discard()
            cause = last_line(error)
            raise LanefixError(f"cannot replace the ROMFS: {cause}; try --no-romfs") from error

    def self_test(self) -> selftest.Outcome:
        board = self._board
        enter(board)
        board.exec_raw_no_follow(
            (partition.MOUNT_TRIAL if self._uses_romfs else _USE_STAGED) + _LAUNCH
        )
        link = Link(board.device_name, board.serial, _SOLVE_TIMEOUT_S)
        try:
            link.await_reply("BOOT")
            outcome = selftest.self_test(link, self._settings or Settings())
        except LanefixError as error:
            self.discard()
            raise _self_test_failure(error) from error
        enter(board)
        return outcome

    def discard(self) -> None:
        """Tidy up if the board still listens. If not, the next deployment will."""
        with suppress(TransportError, OSError):
            enter(self._board)
            self._tidy()

    def _tidy(self) -> None:
        try:
            partition.restore(self._board)
        except TransportExecError as error:  # must not bar the way to the file system
            warnings.warn(f"cannot put the old ROMFS back: {last_line(error)}", stacklevel=1)
        staging.tidy(self._board)

    def activate(self) -> list[str]:
        """Move the new files into place. Return a note for each of the user's that is set aside."""
        if self._uses_romfs:
            partition.publish(self._board)
        notes = staging.switch_over(self._board, self._files)
        if not self._uses_romfs:
            with suppress(TransportExecError):  # the file system hides what cannot be erased
                partition.remove_firmware(self._board)
        return notes


def _shrink(settings: Settings, ready: Settings) -> bool:
    """Lower limits that were left at their defaults to a ready file's. Return whether it did."""
    limits = [name for name, _, _ in LIMITS if name.startswith("max_")]
    default, kept, fitting = ([s.get(n) for n in limits] for s in (Settings(), settings, ready))
    if kept != default or fitting == default:
        return False
    for name in *limits, "rover_buffer_bytes", "base_buffer_bytes":
        settings.set(name, str(min(getattr(settings, name), getattr(ready, name))))
    return True


def _self_test_failure(cause: LanefixError) -> LanefixError:
    return LanefixError(f"the self-test failed, so nothing is changed: {cause}")
