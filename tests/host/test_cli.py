"""The command line's frame: help, and failures as one line."""

import pytest

from lanefix import __version__
from lanefix_host.cli import COMMANDS, main


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_has_examples(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"\n  lanefix {command} " in capsys.readouterr().out


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"lanefix {__version__}\n"


def test_a_usage_error_is_one_line_and_hides_passwords(capsys):
    assert main(["build", "-o", "unused", "ntrip://name:secret@127.0.0.1/A"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "unrecognized arguments: ntrip://name:***@127.0.0.1/A" in line
