"""`lanefix deploy` against a real MicroPython REPL."""

import os

import pytest
from bench_board import BenchBoard

from lanefix_host import firmware, romfs
from lanefix_host.boards import unix
from lanefix_host.cli import main
from lanefix_host.device import install, partition, repl, selftest

pytestmark = pytest.mark.skipif(not unix.find_command(), reason="needs MicroPython")


@pytest.fixture
def board(tmp_path):
    board = BenchBoard(tmp_path)
    yield board
    board.close()


def names(board):
    return sorted(path.name for path in board.flash.iterdir())


def test_a_new_board_and_then_the_same_board_while_it_runs(board, capsys, monkeypatch):
    monkeypatch.setattr(install, "READY_SETTINGS", {"": "pico2.cfg"})
    (board.flash / "main.py").write_text("print('mine')\n")
    assert main(["deploy", board.power_on().port]) == 0
    said = capsys.readouterr().out
    assert "ready file pico2.cfg" in said and "self-test: fixed within" in said
    assert names(board) == ["lanefix", "lanefix.cfg", "main.py", "main.py.old1"]
    assert (board.flash / "main.py.old1").read_text() == "print('mine')\n"

    board.wait_for_boot()
    assert main(["monitor", board.port, "--set", "elevation_mask_deg=17", "--save"]) == 0
    (board.flash / "lanefix" / "retired.mpy").write_bytes(b"")
    assert main(["deploy", board.port]) == 0
    board.wait_for_boot()
    assert main(["monitor", board.port, "--get", "elevation_mask_deg", "--get", "rover_baud"]) == 0
    assert capsys.readouterr().out.endswith("elevation_mask_deg = 17.0\nrover_baud = 460800\n")
    assert names(board) == ["lanefix", "lanefix.cfg", "main.py", "main.py.old1"]
    assert not (board.flash / "lanefix" / "retired.mpy").exists()


@pytest.mark.parametrize("fault", ["memory", "position"])
def test_a_failed_self_test_changes_nothing(board, capsys, monkeypatch, tmp_path, fault):
    if fault == "memory":
        board.heap_bytes = 90 * 1024
    else:
        monkeypatch.setattr(selftest, "MAX_ERROR_M", 0.0)
    (board.flash / "lanefix.cfg").write_text("# old\n")
    (tmp_path / "new.cfg").write_text("elevation_mask_deg = 12\n")
    assert main(["deploy", board.power_on().port, "--settings", str(tmp_path / "new.cfg")]) == 2
    error = capsys.readouterr().err
    assert "nothing is changed" in error and {"memory": "emory"}.get(fault, "truth") in error
    assert (
        names(board) == ["lanefix.cfg"] and (board.flash / "lanefix.cfg").read_text() == "# old\n"
    )


def give_romfs(board, content=b"", size_bytes=512 * 1024):
    board.rom.write_bytes(content.ljust(size_bytes, b"\xff"))
    board.heap_bytes += 2 * size_bytes  # the stand-in lives in the heap
    return board.rom.read_bytes()


def test_a_romfs_takes_the_firmware_and_gives_it_up_again(board, capsys, monkeypatch):
    give_romfs(board)
    firmware.write_files(board.flash, {"lanefix/__init__.py": b"", "lanefix.cfg": b"# mine\n"})
    assert main(["deploy", board.power_on().port]) == 0
    assert "firmware: in the ROMFS" in capsys.readouterr().out
    assert names(board) == ["lanefix.cfg", "main.py"]
    board.wait_for_boot()

    working = board.rom.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(selftest, "MAX_ERROR_M", 0.0)
        assert main(["deploy", board.port]) == 2
    assert "from the truth" in capsys.readouterr().err
    assert board.rom.read_bytes() == working and names(board) == ["lanefix.cfg", "main.py"]
    board.wait_for_boot()

    assert main(["deploy", board.port, "--no-romfs"]) == 0
    assert names(board) == ["lanefix", "lanefix.cfg", "main.py"]
    assert not board.rom.read_bytes().startswith(romfs.MAGIC)


def test_ctrl_c_in_the_self_test_puts_the_old_romfs_back(board, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(selftest, "self_test", interrupt)
    give_romfs(board, old := romfs.image({"lanefix/old.py": b"old" * 3000}))
    assert main(["deploy", board.power_on().port]) == 130
    assert board.rom.read_bytes().startswith(old) and names(board) == []


@pytest.mark.parametrize(
    "content, size_kb, cause",
    [
        (romfs.image({"lanefix/a.py": b"", "font.bin": b"1"}), 512, "yours, such as font.bin"),
        (b"a table of the user's", 512, "data of an unknown kind"),
        (b"", 64, "has 65,536 bytes"),
    ],
    ids=["files", "data", "small"],
)
def test_a_romfs_that_is_taken_or_too_small_is_left_alone(board, content, size_kb, cause):
    before = give_romfs(board, content, size_kb * 1024)
    with repl.raw_repl(board.power_on().port) as transport:
        installer = install.Installer(transport)
        place = installer.choose_place(plain=False, may_use_romfs=True)
        installer.copy()
        installer.activate()
    assert place.startswith("in the file system") and cause in place
    assert board.rom.read_bytes() == before and names(board) == ["lanefix", "main.py"]


def test_a_romfs_that_does_not_hold_its_data_changes_nothing(board, capsys, monkeypatch):
    give_romfs(board)
    monkeypatch.setattr(
        partition, "_HELPERS", partition._HELPERS + "device.program = lambda *_: None\n"
    )
    assert main(["deploy", board.power_on().port]) == 2
    assert "reads back changed; try --no-romfs" in capsys.readouterr().err and names(board) == []


@pytest.mark.parametrize(
    "is_small, own, satellites", [(True, "", 16), (True, "max_phases = 40\n", 40), (False, "", 40)]
)
def test_a_small_heap_gets_smaller_limits_unless_its_file_has_its_own(
    board, monkeypatch, is_small, own, satellites
):
    monkeypatch.setattr(install, "READY_SETTINGS", {"": "pico.cfg"})
    monkeypatch.setattr(firmware, "needs_link", lambda *_: is_small)
    old = "# mine\nversion = 1\nrover_baud = 230400\nbase_buffer_bytes = 1024\n" + own
    (board.flash / "lanefix.cfg").write_text(old)
    with repl.raw_repl(board.power_on().port) as transport:
        installer = install.Installer(transport)
        installer.choose_place(plain=False, may_use_romfs=False)
        is_shrunk = "limits and buffers of pico.cfg" in installer.choose_settings(None)
        installer.copy()
        installer.activate()
    now = install.read_settings(board.flash / "lanefix.cfg")
    assert (now.max_satellites, now.rover_baud, now.base_buffer_bytes) == (satellites, 230400, 1024)
    assert is_shrunk == (satellites == 16)
    assert (board.flash / "lanefix.cfg").read_text().startswith("# mine\n")
    assert (board.flash / ("lanefix.cfg" + ".old1" * is_shrunk)).read_text() == old


def test_a_port_that_the_board_lacks_fails_the_self_test(board, capsys):
    (board.flash / "lanefix.cfg").write_text("base_port = uart5\n")
    assert main(["deploy", board.power_on().port]) == 2
    assert "nothing is changed: base_port = uart5" in capsys.readouterr().err
    assert names(board) == ["lanefix.cfg"]


def test_settings_that_a_cut_off_save_left_are_kept(board, monkeypatch):
    monkeypatch.setattr(install, "READY_SETTINGS", {"": "pico2.cfg"})
    (board.flash / "lanefix.cfg.new").write_text("# saved\n")
    (board.flash / "lanefix-new" / "lanefix").mkdir(parents=True)
    assert main(["deploy", board.power_on().port]) == 0
    assert names(board) == ["lanefix", "lanefix.cfg", "main.py"]
    assert (board.flash / "lanefix.cfg").read_text() == "# saved\n"


@pytest.mark.parametrize(
    "machine, name",
    [
        ("Raspberry Pi Pico with RP2040", "pico.cfg"),
        ("Raspberry Pi Pico W with RP2040", "pico.cfg"),
        ("Raspberry Pi Pico2 with RP2350", "pico2.cfg"),
        ("Raspberry Pi Pico 2 W with RP2350", "pico2.cfg"),
        ("Raspberry Pi Pico2 with RP2350-RISCV", "pico2-riscv.cfg"),
        ("Raspberry Pi Pico 2 W with RP2350-RISCV", "pico2-riscv.cfg"),
        ("Teensy 4.0 with MIMXRT1062DVJ6A", "teensy41.cfg"),
        ("Teensy 4.1 with MIMXRT1062DVJ6A", "teensy41.cfg"),
        ("Generic ESP32S3 module with ESP32S3", "esp32s3.cfg"),
        ("Generic ESP32S3 module with Octal-SPIRAM with ESP32-S3", "esp32s3.cfg"),
        ("Generic ESP32 module with ESP32", None),
    ],
)
def test_each_board_gets_its_ready_file(machine, name):
    assert install.ready_settings_name(machine) == name


def test_a_failed_copy_changes_nothing(board, capsys, monkeypatch):
    monkeypatch.setattr(firmware, "board_files", lambda *_, **__: {"a": b"", "x" * 300: b""})
    assert main(["deploy", board.power_on().port]) == 2
    assert capsys.readouterr().err.count("\n") == 1 and names(board) == []


def test_bad_settings_are_refused_before_the_board_is_touched(tmp_path, capsys):
    (tmp_path / "bad.cfg").write_text("version = 1\nrover_baud = fast\n")
    assert main(["deploy", str(tmp_path / "absent"), "--settings", str(tmp_path / "bad.cfg")]) == 2
    assert "bad.cfg line 2: rover_baud" in capsys.readouterr().err


def test_a_missing_port_and_a_silent_one(board, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(repl, "PROMPT_TIMEOUT_S", 0.2)
    assert main(["deploy", os.fspath(tmp_path / "absent")]) == 2
    assert main(["deploy", board.port]) == 2
    output, errors = capsys.readouterr()
    assert not output and "cannot open" in errors and "no MicroPython prompt" in errors
