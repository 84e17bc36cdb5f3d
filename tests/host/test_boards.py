"""Starting and reaching each kind of board."""

import os
import subprocess
from contextlib import ExitStack

import pytest

from lanefix_host.boards import default_board, open_board, process, unix
from lanefix_host.errors import LanefixError


@pytest.mark.parametrize("name, bits", [("cpython", "64"), ("float32", "32")])
@pytest.mark.parametrize("has_terminals", [True, False])
def test_cpython_boards_on_a_terminal_or_a_socket(name, bits, has_terminals, monkeypatch):
    monkeypatch.setattr(process, "HAS_TERMINALS", has_terminals)
    with open_board(name) as link:
        assert link.command("INFO")["float_bits"] == bits


def test_cpython_is_the_default_without_micropython(monkeypatch):
    assert default_board() == "unix"
    monkeypatch.setattr(unix, "find_command", list)
    assert default_board() == "cpython"


def test_a_refused_command_names_the_cause():
    with open_board("unix") as link, pytest.raises(LanefixError, match="refused SET: no setting"):
        link.command("SET", "nonesuch", 1)


def test_a_port_is_usable_after_a_replay_was_cut_off_in_mid_frame(tmp_path):
    board_end, host_end = os.openpty()
    launch = [*unix.install(tmp_path), "-c", "import lanefix.link; lanefix.link.run()"]
    with ExitStack() as cleanup:
        for end in board_end, host_end:
            cleanup.callback(os.close, end)
        with open_board(os.ttyname(host_end)) as link:
            board = subprocess.Popen(launch, stdin=board_end, stdout=board_end, cwd=tmp_path)
            cleanup.enter_context(board)
            cleanup.callback(board.kill)
            link.await_reply("BOOT")
            link.send(b"\xd3\x03\xff")
        with open_board(os.ttyname(host_end)) as link:
            assert link.command("INFO")["protocol"] == "1"


def test_a_program_that_dies_gives_its_last_words():
    with ExitStack() as cleanup:
        link = process.Program("x", 10, cleanup).on_terminal(["sh", "-c", "echo bang >&2"])
        with pytest.raises(LanefixError, match="board x stopped: bang"):
            link.command("INFO")
