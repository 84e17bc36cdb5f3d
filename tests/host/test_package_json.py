"""package.json, for mip, names every module of the firmware. Run this file to write it anew."""

import json
from pathlib import Path

from lanefix import __version__

ROOT = Path(__file__).resolve().parents[2]


def expected_text():
    """kernels/thumb.py is listed too: a board that cannot compile it takes the portable twin."""
    modules = sorted(path.relative_to(ROOT) for path in ROOT.glob("firmware/lanefix/**/*.py"))
    urls = [
        json.dumps([path.relative_to("firmware").as_posix(), path.as_posix()]) for path in modules
    ]
    listed = ",\n".join(f"    {url}" for url in urls)
    return f'{{\n  "version": "{__version__}",\n  "urls": [\n{listed}\n  ]\n}}\n'


def test_it_is_up_to_date():
    package = json.loads((ROOT / "package.json").read_text())
    assert package == json.loads(expected_text()), f"run: python {Path(__file__).relative_to(ROOT)}"
    assert ["lanefix/board.py", "firmware/lanefix/board.py"] in package["urls"]


if __name__ == "__main__":
    (ROOT / "package.json").write_text(expected_text())
