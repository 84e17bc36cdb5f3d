"""The firmware's source on CPython, in double or single precision."""

import sys
from contextlib import ExitStack
from pathlib import Path

from lanefix_host import firmware
from lanefix_host.boards import process
from lanefix_host.boards.link import Link
from lanefix_host.boards.options import BoardOptions


def start(name: str, options: BoardOptions, cleanup: ExitStack) -> Link:
    # The board runs in an empty folder, where a relative PYTHONPATH would find nothing.
    roots = [str(firmware.PACKAGE.parent), str(Path(firmware.__file__).parents[1])]
    launch = [f"import sys; sys.path[:0] = {roots!r}"]
    if name == "float32":
        launch.append("import lanefix_host.boards.float32 as hook; hook.install()")
    launch.append("import lanefix.link; lanefix.link.run()")
    command = [sys.executable, "-c", "; ".join(launch)]
    link = process.start(
        name, command, process.temporary_folder(cleanup), options.timeout_s, cleanup
    )
    link.await_reply("BOOT")
    return link
