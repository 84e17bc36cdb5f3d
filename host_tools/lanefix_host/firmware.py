"""Find the firmware's source and compile it with mpy-cross."""

import functools
import importlib.metadata
import json
import re
import subprocess
import sys
from pathlib import Path

import mpy_cross

import lanefix
from lanefix_host import linker
from lanefix_host.cache import cached
from lanefix_host.errors import LanefixError

PACKAGE = Path(lanefix.__file__).parent
# In the order of their numbers in `sys.implementation._mpy`. "bytecode" is a port without a
# native code emitter.
ARCHITECTURES = (
    "bytecode",
    "x86",
    "x64",
    "armv6",
    "armv6m",
    "armv7m",
    "armv7em",
    "armv7emsp",
    "armv7emdp",
    "xtensa",
    "xtensawin",
    "rv32imc",
    "rv64imc",
)
THUMB_FPU_ARCHITECTURES = ("armv7emsp", "armv7emdp")
THUMB_KERNELS = "lanefix/kernels/thumb.py"
PLAIN_KERNELS = "lanefix/kernels/portable.py"
VIPER_KERNELS = ("lanefix/kernels/softfloat.py", "lanefix/kernels/softfloat_player.py")
# Loaded from flash, the source through mpy-cross needs this much, with room to work in. A smaller
# heap gets it linked, unless it can run in place.
LEAST_PLAIN_HEAP_BYTES = 352 * 1024
MPY_VERSION = (6, 3)
_XTENSA_CONSTANTS = 256  # mpy-cross 1.29 emits a wrong load, in silence, to reach past these
_VIPER_DECORATOR = re.compile(rb"^ *@micropython\.(viper|native)\b.*$", re.MULTILINE)


def main_script() -> Path:
    return _beside_package("main.py")


def manifest() -> Path:
    return _beside_package("manifest.py")


def _beside_package(name: str) -> Path:
    """A file that is beside `lanefix` in a clone, and inside this package in a wheel."""
    bundled = Path(__file__).parent / "bundled" / name
    return bundled if bundled.is_file() else PACKAGE.parent / name


def architecture_of(mpy_field: int) -> str:
    """Name the architecture of a MicroPython whose `sys.implementation._mpy` is `mpy_field`."""
    version = (mpy_field & 0xFF, mpy_field >> 8 & 3)
    if version != MPY_VERSION:
        raise LanefixError(
            f"this MicroPython loads .mpy version {version[0]}.{version[1]}, but lanefix compiles"
            f" {MPY_VERSION[0]}.{MPY_VERSION[1]}, which MicroPython has loaded since 1.23"
        )
    number = mpy_field >> 10 & 15
    return ARCHITECTURES[number] if number < len(ARCHITECTURES) else "bytecode"


def compile_module(name: str, source: bytes, arch: str, linked: bool = False) -> bytes:
    """Compile one module. Unless linked it keeps its lines, so an error can say where it arose."""
    if arch == "bytecode":
        # Without the decorator a viper function is plain Python: see lanefix.kernels.compat.
        source = _VIPER_DECORATOR.sub(b"", source)
    flags = [
        "-O3" if linked else "-O2",
        "-s",
        name.removeprefix("lanefix/"),
        *([] if arch == "bytecode" else [f"-march={arch}"]),
    ]

    def run_mpy_cross() -> bytes:
        pipe = subprocess.PIPE
        process = mpy_cross.run(*flags, "-", stdin=pipe, stdout=pipe, stderr=pipe)
        code, complaint = process.communicate(source)
        if process.returncode:
            cause = " ".join(
                (complaint or code).decode(errors="replace").split("\n", 1)[-1].split()
            )
            cause = cause.removeprefix('File "<stdin>", ')
            raise LanefixError(f"mpy-cross cannot compile {name} for {arch}: {cause}")
        if arch.startswith("xtensa") and code[2] and _constant_count(code) > _XTENSA_CONSTANTS:
            raise LanefixError(f"{name} has too many constants for a module with {arch} code")
        return bytes(code)

    recipe = " ".join([_compiler_version(), *flags]).encode()
    return cached(f"mpy/{arch}/{'linked/' * linked}{name}", recipe + source, run_mpy_cross)


def _constant_count(code: bytes) -> int:
    """The second number after the header of an .mpy file. Each has seven bits in a byte."""
    numbers = re.findall(rb"[\x80-\xff]*[\x00-\x7f]", code[4:12])
    return functools.reduce(lambda count, byte: count << 7 | byte & 127, numbers[1], 0)


def needs_link(heap_bytes: int, plain: bool = False) -> bool:
    """Whether a 32-bit board is to get the firmware linked. `plain` is the user's no."""
    return not plain and heap_bytes < LEAST_PLAIN_HEAP_BYTES


def sources(arch: str, portable_kernels: bool = False, linked: bool = False) -> dict[str, bytes]:
    """The modules that a board needs, by their paths on it. It gets one set of kernels."""
    if arch in THUMB_FPU_ARCHITECTURES and not portable_kernels:
        left_out: tuple[str, ...] = (*VIPER_KERNELS, PLAIN_KERNELS)
    elif arch == "bytecode":
        left_out = (*VIPER_KERNELS, THUMB_KERNELS)
    else:
        left_out = (THUMB_KERNELS, PLAIN_KERNELS)
    modules = _link(_read_tree(PACKAGE), arch != "bytecode") if linked else _read_tree(PACKAGE)
    return {name: source for name, source in modules.items() if name not in left_out}


def compile_package(
    arch: str, portable_kernels: bool = False, linked: bool = False
) -> dict[str, bytes]:
    """Return the .mpy files of the `lanefix` package by their paths on the board."""
    return {
        name.removesuffix(".py") + ".mpy": compile_module(name, source, arch, linked)
        for name, source in sources(arch, portable_kernels, linked).items()
    }


def _read_tree(folder: Path) -> dict[str, bytes]:
    paths = sorted(folder.rglob("*.py"))
    return {path.relative_to(folder.parent).as_posix(): path.read_bytes() for path in paths}


def _link(sources: dict[str, bytes], has_emitter: bool) -> dict[str, bytes]:
    recipe = repr([sys.version, _read_tree(Path(linker.__file__).parent), sources]).encode()
    name = "linked/" + ("native" if has_emitter else "bytecode")
    linked = cached(name, recipe, lambda: json.dumps(linker.link(sources, has_emitter)).encode())
    return {path: text.encode() for path, text in json.loads(linked).items()}


def board_files(arch: str, linked: bool = False) -> dict[str, bytes]:
    """Return everything that goes on a board: the package, and main.py."""
    script = main_script().read_bytes()
    compile_module("main.py", script, arch)  # only a check: a board boots from the source
    return {"main.py": script, **compile_package(arch, linked=linked)}


def write_files(directory: Path, files: dict[str, bytes]) -> None:
    """Write `files`, and remove modules that an earlier build left in the package."""
    for old in (directory / PACKAGE.name).rglob("*.mpy"):
        if old.relative_to(directory).as_posix() not in files:
            old.unlink()
    for name, content in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_bytes(content)


@functools.cache
def _compiler_version() -> str:
    return importlib.metadata.version("mpy-cross")
