# ruff: noqa: F821
# mypy: ignore-errors
"""Freeze lanefix into a MicroPython image. Include this in your manifest, after the port's:

    include("$(PORT_DIR)/boards/manifest.py")
    include("path/to/this/manifest.py")

main.py and lanefix.cfg are not frozen, so that they can be changed: copy them to the board.
"""

import atexit
import re
import shutil
import sys
import tempfile
from pathlib import Path

THUMB = "kernels/thumb.py"
VIPER = {"kernels/softfloat.py", "kernels/softfloat_player.py"}

# A manifest runs in its own folder, which in a wheel is lanefix_host/bundled.
source = Path("lanefix" if Path("lanefix").is_dir() else "../../lanefix").resolve()
files = {path.relative_to(source).as_posix() for path in source.rglob("*.py")}

# The port's flags for mpy-cross reach a manifest only through the command line of its tool.
arch = ["", *re.findall(r"-march=(\w+)", " ".join(sys.argv))][-1]
files -= VIPER if arch in ("armv7emsp", "armv7emdp") else {THUMB}
files -= {"kernels/portable.py"} if arch else set()
package("lanefix", files=sorted(files), base_path=str(source.parent), opt=2)

if arch == "armv7m":
    # The Pico 2 and Teensy 4 have an FPU, but their ports do not tell mpy-cross. So these kernels
    # go in as text, for the board to compile. One that cannot takes the viper kernels.
    # (`freeze_as_str` would do, but on rp2 it makes every import find the wrong module.)
    folder = tempfile.mkdtemp(prefix="lanefix-")
    atexit.register(shutil.rmtree, folder)
    wrapper = Path(folder, "lanefix", THUMB)
    wrapper.parent.mkdir(parents=True)
    wrapper.write_text(f"exec({(source / THUMB).read_bytes()!r})")
    package("lanefix", files=[THUMB], base_path=folder, opt=2)


def align_machine_code(output):
    """MicroPython's mpy-tool aligns Thumb code to two bytes, but ARMv6-M code needs four.

    A function in between reads wrong constants, in silence. So mend the C file once it is written.
    """
    if output.exists() and b"((aligned (2)))" in (text := output.read_bytes()):
        output.write_bytes(text.replace(b"((aligned (2)))", b"((aligned (4)))"))


if arch == "armv6m":
    atexit.register(align_machine_code, Path(sys.argv[sys.argv.index("-o") + 1]))
