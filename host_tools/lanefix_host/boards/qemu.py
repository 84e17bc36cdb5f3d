"""A Cortex-M MicroPython image on QEMU's mps2-an500, with instructions counted."""

import shutil
from contextlib import ExitStack
from pathlib import Path

from mpremote.romfs import VfsRomWriter

from lanefix_host import firmware
from lanefix_host.boards import process
from lanefix_host.boards.link import Link
from lanefix_host.boards.options import BoardOptions
from lanefix_host.errors import LanefixError

EMULATOR = "qemu-system-arm"
ROMFS_ADDRESS = 0x60C00000
# With `-icount shift=0`, each instruction advances the board's clock by one nanosecond.
INSTRUCTIONS_PER_US = 1000
_ELF_ARM = 40
_RAW_REPL, _RUN = b"\x01", b"\x04"


def start(image: Path, options: BoardOptions, cleanup: ExitStack) -> Link:
    _check(image)
    with ExitStack() as probe:
        link = _boot(image, {}, options, probe)
        arch = firmware.architecture_of(_ask(link, "import sys; print(sys.implementation._mpy)"))
    package = firmware.compile_package(arch, options.portable_kernels)
    files = {f"flash/{name}": code for name, code in package.items()}
    boot = Path(__file__).with_name("qemu_boot.py")
    files["qemu_boot.mpy"] = firmware.compile_module(boot.name, boot.read_bytes(), arch)
    link = _boot(image, files, options, cleanup)
    link.instructions_per_us = INSTRUCTIONS_PER_US
    link.ballast_bytes = _ask(link, f"import qemu_boot as b; b.prepare({options.heap_bytes or 0})")
    if link.ballast_bytes < 0:
        raise LanefixError(f"{image} has a smaller heap than --heap asks for")
    link.send(b"print(); import lanefix.link; lanefix.link.run()" + _RUN)
    link.await_reply("BOOT")
    return link


def _check(image: Path) -> None:
    if not image.name:
        raise LanefixError("board qemu needs a MicroPython image: --board qemu:IMAGE.elf")
    with image.open("rb") as file:
        header = file.read(20)
    if header[:4] != b"\x7fELF" or int.from_bytes(header[18:], "little") != _ELF_ARM:
        raise LanefixError(f"{image} is not an ELF file for Arm")
    if not shutil.which(EMULATOR):
        raise LanefixError(f"board qemu needs {EMULATOR}, which is not on the PATH")


def _boot(image: Path, files: dict[str, bytes], options: BoardOptions, cleanup: ExitStack) -> Link:
    """Start the emulator with `files` in its ROMFS, and leave it at the raw prompt."""
    folder = process.temporary_folder(cleanup)
    writer = VfsRomWriter()
    _add_folder(writer, files)
    (folder / "romfs").write_bytes(writer.finalise())
    command = [
        *(EMULATOR, "-machine", "mps2-an500", "-icount", "shift=0", "-semihosting"),
        *("-display", "none", "-monitor", "none", "-nic", "none"),
        *("-chardev", "stdio,id=uart,signal=off", "-serial", "chardev:uart"),
        *("-device", f"loader,file=romfs,addr={ROMFS_ADDRESS:#x},force-raw=on"),
        *("-kernel", str(image.resolve())),
    ]
    link = process.start(f"qemu:{image}", command, folder, options.timeout_s, cleanup)
    link.read_until(b">>> ")
    link.send(_RAW_REPL)
    link.read_until(b"raw REPL; CTRL-B to exit\r\n>")
    return link


def _add_folder(writer: VfsRomWriter, files: dict[str, bytes]) -> None:
    folders: dict[str, dict[str, bytes]] = {}
    for path, content in files.items():
        name, _, rest = path.partition("/")
        if rest:
            folders.setdefault(name, {})[rest] = content
        else:
            writer.mkfile(name, content)
    for name, inside in folders.items():
        writer.opendir(name)
        _add_folder(writer, inside)
        writer.closedir()


def _ask(link: Link, code: str) -> int:
    """Run code that prints one integer."""
    link.send(code.encode() + _RUN)
    output, error = link.read_until(_RUN + b">").removeprefix(b"OK").split(_RUN)[:2]
    if error:
        cause = error.decode(errors="replace").strip().splitlines()[-1]
        raise LanefixError(f"board {link.name} needs a ROMFS at {ROMFS_ADDRESS:#x}: {cause}")
    return int(output)
