"""A program that plays the part of a board, with its console on a serial port."""

import ctypes
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import serial

from lanefix_host.boards.link import Link
from lanefix_host.errors import LanefixError

_PR_SET_PDEATHSIG = 1


def temporary_folder(cleanup: ExitStack) -> Path:
    return Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="lanefix-")))


def start(
    name: str,
    command: Sequence[str],
    folder: Path,
    timeout_s: float,
    cleanup: ExitStack,
    cause_of_halt: Callable[[], str | None] = lambda: None,
) -> Link:
    """Run `command` in `folder` on a pseudo-terminal, until `cleanup` unwinds.

    `cause_of_halt` is for a program that goes on running after the firmware in it has stopped.
    """
    if sys.platform == "win32":
        raise LanefixError(f"board {name} needs pseudo-terminals: on Windows, run it under WSL")
    board_end, host_end = os.openpty()
    cleanup.callback(os.close, board_end)
    try:
        port = cleanup.enter_context(serial.Serial(os.ttyname(host_end)))  # this makes it raw
    finally:
        os.close(host_end)
    errors = cleanup.enter_context(tempfile.TemporaryFile())
    try:
        process = subprocess.Popen(
            command,
            stdin=board_end,
            stdout=board_end,
            stderr=errors,
            cwd=folder,
            start_new_session=True,  # Ctrl-C is for the host
            preexec_fn=_end_with_parent if sys.platform == "linux" else None,
        )
    except OSError as error:
        raise LanefixError(f"cannot start board {name}: {command[0]}: {error.strerror}") from error
    cleanup.callback(process.wait)
    cleanup.callback(process.kill)

    def cause_of_exit() -> str | None:
        if process.poll() is None:
            return cause_of_halt()
        errors.seek(0)
        lines = errors.read().decode(errors="replace").strip().splitlines()
        causes = [line for line in lines if ": warning: " not in line]
        return causes[-1] if causes else f"exit status {process.returncode}"

    return Link(name, port, timeout_s, cause_of_exit)


def _end_with_parent() -> None:
    """An emulator would otherwise spin for ever after the host was killed."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
