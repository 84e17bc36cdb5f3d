"""Single-epoch RTK by RTKLIB-EX, through pyrtklib5: the solver that lanefix is compared with.

    python benchmarks/rtklib.py OPTIONS.conf EVERY_S OUTPUT ROVER BASE NAV...

RTKLIB keeps global state and writes its progress to stderr, so `solve` runs it as a child process.
"""

import subprocess
import sys
from pathlib import Path

import pyrtklib5

OPTIONS = {
    "pos1-posmode": "kinematic",
    "pos1-frequency": "l1+l2+l5",
    "pos1-elmask": 15,
    "pos1-dynamics": "off",
    "pos1-navsys": 57,  # GPS, Galileo, QZSS and BeiDou
    "pos2-armode": "instantaneous",
    "pos2-bdsarmode": "on",
    "pos2-gloarmode": "off",
    # The gate on the position's variance. One epoch never passes its default, so nothing would fix.
    "pos2-arthres1": 1e6,
    "out-solformat": "nmea",
    "ant2-postype": "xyz",
}


def solve(rover, base, navigation, base_xyz, output, options=None, every_s=0):
    """Write the positions to `output`. Inputs are plain RINEX; `options` overrides OPTIONS."""
    position = {f"ant2-pos{axis}": value for axis, value in enumerate(base_xyz, 1)}
    chosen = OPTIONS | position | (options or {})
    conf = Path(output).with_suffix(".conf")
    conf.write_text("".join(f"{name}={value}\n" for name, value in chosen.items()))
    words = [sys.executable, __file__, conf, every_s, output, rover, base, *navigation]
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, errors="replace")
    if done.returncode or "invalid option" in done.stderr:
        raise RuntimeError(f"RTKLIB failed on {rover}: {done.stderr[-300:]}")


def _post_process(conf, every_s, output, *inputs):
    pyrtklib5.resetsysopts()
    pyrtklib5.loadopts(conf, pyrtklib5.sysopts[0])
    options = pyrtklib5.prcopt_t(), pyrtklib5.solopt_t(), pyrtklib5.filopt_t()
    pyrtklib5.getsysopts(*options)
    always = pyrtklib5.gtime_t()
    times = always, always, float(every_s), 0
    return pyrtklib5.postpos(*times, *options, inputs, len(inputs), output, "", "")


if __name__ == "__main__":
    sys.exit(_post_process(*sys.argv[1:]))
