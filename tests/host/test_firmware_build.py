"""`lanefix build`, and the cache of compiled code."""

import subprocess

import pytest

from lanefix_host import cache, firmware
from lanefix_host.boards import unix
from lanefix_host.cli import main
from lanefix_host.errors import LanefixError


@pytest.mark.parametrize(
    "arch, has_thumb",
    [("armv6m", 0), ("armv7emsp", 1), ("armv7emdp", 1), ("xtensawin", 0), ("rv32imc", 0)],
)
def test_every_architecture_is_compiled(arch, has_thumb, tmp_path):
    assert main(["build", "--arch", arch, "-o", str(tmp_path)]) == 0
    assert (tmp_path / "lanefix/kernels/thumb.mpy").exists() == has_thumb
    assert (tmp_path / "main.py").read_bytes() == firmware.main_script().read_bytes()
    headers = {path.read_bytes()[1:3] for path in tmp_path.rglob("*.mpy")}
    native = [header for header in headers if header[1]]
    assert [firmware.architecture_of(int.from_bytes(h, "little")) for h in native] == [arch]


def test_a_plain_build_has_every_module(tmp_path):
    assert main(["build", "--plain", "-o", str(tmp_path)]) == 0
    sources = {path.relative_to(firmware.PACKAGE) for path in firmware.PACKAGE.rglob("*.py")}
    built = {path.relative_to(tmp_path / "lanefix") for path in tmp_path.rglob("*.mpy")}
    missing = {str(path) for path in sources if path.with_suffix(".mpy") not in built}
    other_kernels = *firmware.VIPER_KERNELS, firmware.PLAIN_KERNELS
    assert missing == {name.removeprefix("lanefix/") for name in other_kernels}


@pytest.mark.skipif(not unix.find_command(), reason="needs MicroPython")
def test_micropython_finds_the_unlinked_package_in_a_romfs_image(tmp_path):
    assert main(["build", "--arch", "armv6m", "--romfs", str(tmp_path / "a.romfs")]) == 0
    files = firmware.compile_package("armv6m")
    script = f"""
import os, sys, vfs
vfs.mount(vfs.VfsRom(open("a.romfs", "rb").read()), "/rom")
assert os.listdir("/rom") == ["lanefix"]
for name in {list(files)}:
    sys.stdout.buffer.write(open("/rom/" + name, "rb").read())
"""
    read = subprocess.check_output([*unix.find_command(), "-c", script], cwd=tmp_path)
    assert read == b"".join(files.values())


def test_constants_out_of_the_reach_of_xtensa_code_are_refused():
    viper = b"@micropython.viper\ndef f() -> int: return 1\n"
    floats = [b"x = %d.5\n" % number for number in range(256)]
    assert firmware.compile_module("many.py", b"".join(floats[1:]) + viper, "xtensawin")
    with pytest.raises(LanefixError, match="too many constants"):
        firmware.compile_module("many.py", b"".join(floats) + viper, "xtensawin")


def test_a_second_build_removes_stale_modules_and_nothing_else(tmp_path):
    main(["build", "-o", str(tmp_path)])
    (tmp_path / "lanefix.cfg").write_text("version = 1\n")
    assert main(["build", "--arch", "armv6m", "-o", str(tmp_path)]) == 0
    assert not (tmp_path / "lanefix/kernels/thumb.mpy").exists()
    assert (tmp_path / "lanefix.cfg").exists()


@pytest.mark.parametrize("name", ["main.py", "lanefix/__init__.py"])
def test_someone_elses_files_are_left_alone(name, tmp_path, capsys):
    (tmp_path / "lanefix").mkdir()
    (tmp_path / name).write_text("print('mine')")
    assert main(["build", "-o", str(tmp_path)]) == 2
    assert "choose another folder" in capsys.readouterr().err
    assert (tmp_path / name).read_text() == "print('mine')"


def test_a_board_without_an_emitter_gets_only_bytecode():
    assert {code[2] >> 2 for code in firmware.compile_package("bytecode").values()} == {0}


def test_a_compile_error_names_file_and_line():
    with pytest.raises(LanefixError, match="broken.py for armv6m: line 2 SyntaxError"):
        firmware.compile_module("broken.py", b"x = 1\nx +", "armv6m")


def test_an_older_micropython_is_refused():
    with pytest.raises(LanefixError, match="version 6.2"):
        firmware.architecture_of(6 | 2 << 8)


def test_the_cache_compiles_again_only_for_new_source_or_a_damaged_entry(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "user_cache_path", lambda name: tmp_path)
    assert cache.cached("a/b", b"one", lambda: b"1") == b"1"
    assert cache.cached("a/b", b"one", lambda: b"unused") == b"1"
    assert cache.cached("a/b", b"two", lambda: b"2") == b"2"
    (tmp_path / "a/b").write_bytes((tmp_path / "a/b").read_bytes() + b"!")
    assert cache.cached("a/b", b"two", lambda: b"again") == b"again"
    assert cache.cached("a/b/cannot be written", b"", lambda: b"3") == b"3"
