"""Faults and long runs on the real cases of ../shared/data, as Markdown. It fails if one does.

python benchmarks/soak.py
python benchmarks/soak.py corruption outage --board float32
"""

import argparse
import json
import sys
import tempfile
from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from fuzz import DATA, interleave

from lanefix.kernels.bits import unsigned
from lanefix.protocols.nmea import sentence
from lanefix_host.boards import default_board, open_board
from lanefix_host.formats.positions import read_track
from lanefix_host.gpstime import SECOND_NS
from lanefix_host.replay.faults import Faults, NoisyLine
from lanefix_host.replay.job import Job
from lanefix_host.replay.sources import Sources
from lanefix_host.replay.stream import Stream
from lanefix_host.rtcm import envelope
from lanefix_host.rtcm.bits import frame
from lanefix_host.tables import markdown
from lanefix_host.validation.comparison import Comparison

_WEEK_S = 604800
_FAULT_S = 90  # when a fault begins
_SHORT_RUN_S = 160


class Outcome(NamedTuple):
    right: set[int]  # the seconds that were rightly fixed, counted as `Bench.bursts` does
    wrong: int
    reasons: Counter
    counters: dict[str, int]
    heaps: list[int]


class Bench:
    def __init__(self, data, board):
        self.data, self.board = data, board
        self.cases = json.loads((data / "cases.json").read_text())
        self.case = case = self.cases["stromlo-raw"]
        bursts = interleave(data / case["rover"], data / case["base"])
        self.bursts = [(time_ns // SECOND_NS, *rest) for time_ns, *rest in bursts]
        self.first_s = self.bursts[0][0]

    def play(self, case, commands, steps, heap_every=0):
        """Send the commands, then each piece of bytes."""
        lines, heaps = [], []
        with open_board(self.board) as link:
            link.on_sentence = lines.append
            for command in [("REPLAY",), *commands]:
                link.command(*command)
            for index, data in enumerate(steps):
                link.send(data)
                link.command("SYNC")
                if heap_every and (index + 1) % heap_every == 0:
                    heaps.append(int(link.command("INFO")["heap_live_bytes"] or 0))
            link.command("FLUSH")
            counters = {name: int(count) for name, count in link.command("COUNTERS").items()}
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "out.nmea").write_text("\n".join(lines) + "\n")
            result = Comparison(read_track(path), case["truth_xyz"])
        times_ns = result.track.points.time_ns[result.fixed & ~result.wrong]
        seconds = [round(time_ns / SECOND_NS) for time_ns in times_ns]
        right = {self.first_s + (second - self.first_s) % _WEEK_S for second in seconds}
        reasons = Counter(line.split(",")[10] for line in lines if line.startswith("$PLFXS"))
        return Outcome(right, int(result.wrong.sum()), reasons, counters, heaps)

    def play_raw(self, bursts, heap_every=0):
        """The date and the base position come from the streams."""
        steps = (
            envelope.wrap(envelope.BASE if is_base else envelope.ROVER, b"".join(frames))
            for _, is_base, frames in bursts
        )
        return self.play(self.case, [], steps, heap_every)

    @cached_property
    def clean(self):
        return self.play_raw(self.bursts, heap_every=240)

    def play_files(self, name, heap_every=0, **options):
        case = self.cases[name]
        job = Job(
            rover=[self.data / case["rover"]],
            base=[self.data / case["base"]],
            nav=[self.data / path for path in case["nav"]],
            base_xyz=case["base_xyz"],
            antex=self.data / case["antex"] if "antex" in case else None,
            **options,
        )
        stream = Stream(Sources(job))
        steps = (step.data for step in stream.steps())
        return self.play(case, stream.commands(), steps, heap_every)

    def short(self):
        """The first minutes, and the second at which a fault begins."""
        bursts = [burst for burst in self.bursts if burst[0] < self.first_s + _SHORT_RUN_S]
        return bursts, self.first_s + _FAULT_S


def recovery(outcome, resumed_s):
    """The text and the verdict on how soon the fixes came back."""
    delay_s = min(
        (time_s - resumed_s for time_s in outcome.right if time_s >= resumed_s), default=None
    )
    if delay_s is None:
        return "no fix again", False
    return f"first fix {delay_s} s after the first whole epoch; {outcome.wrong} wrong", (
        delay_s == 0 and not outcome.wrong
    )


def corruption(bench):
    """One byte in 10,000 of both streams has a bit flipped."""
    clean = bench.clean
    lines = [NoisyLine(Faults(corrupt=1e-4, seed=1), name) for name in ("rover", "base")]
    damaged, struck_s, intact = [], set(), 0
    for time_s, is_base, frames in bench.bursts:
        carried = [lines[is_base].carry(one) for one in frames]
        pairs = list(zip(frames, carried, strict=True))
        intact += sum(sent == got for sent, got in pairs if _number(sent))
        if carried != frames:
            struck_s.add(time_s)
        damaged.append((time_s, is_base, carried))
    outcome = bench.play_raw(damaged)
    used = outcome.counters["rover_frames"] + outcome.counters["base_frames"]
    whole = clean.right - struck_s
    text = f"{used} of {intact} intact frames used; {len(whole & outcome.right)} of {len(whole)}"
    text += f" whole epochs fixed, and {len(struck_s & outcome.right)} of {len(struck_s)} damaged"
    passed = used == intact and whole <= outcome.right and not outcome.wrong
    return f"{text}; {outcome.wrong} wrong", passed and bool(whole)


def outage(bench):
    """The base is silent for 60 s."""
    bursts, start_s = bench.short()
    outcome = bench.play_raw([b for b in bursts if not (b[1] and start_s <= b[0] < start_s + 60)])
    text, passed = recovery(outcome, start_s + 60)
    held_s = sum(start_s <= time_s < start_s + 60 for time_s in outcome.right)
    reason = max(outcome.reasons.keys() - {""}, key=outcome.reasons.get)
    return f"fixed for {held_s} s more, then {reason}; {text}", passed


def restart(bench):
    """The rover stops inside a frame, prints text and is back 20 s later, again inside a frame."""
    bursts, start_s = bench.short()
    played = []
    for time_s, is_base, frames in bursts:
        data = b"".join(frames)
        if is_base or not start_s <= time_s <= start_s + 20:
            played.append((time_s, is_base, frames))
        elif time_s == start_s:
            played.append((time_s, False, [data[:700], bytes(40), sentence("GPTXT,01,01,02,BOOT")]))
        elif time_s == start_s + 20:
            played.append((time_s, False, [data[700:]]))
    return recovery(bench.play_raw(played), start_s + 21)


def _number(data):
    return unsigned(data, 24, 12) if data[:1] == b"\xd3" and len(data) > 8 else 0


def _renumbered(data, station):
    if _number(data) not in (1005, 1006, *range(1071, 1138)):
        return data
    return frame(data[3:4] + bytes([data[4] & 0xF0 | station >> 8, station & 255]) + data[6:-3])


def _change_base(bench, old_station, new_station):
    """The rover's own receiver, 70 m from the base, takes over 5 s before its next 1006."""
    bursts, start_s = bench.short()
    rovers = [(time_s, frames) for time_s, is_base, frames in bursts if not is_base]
    announced_s = next(t for t, some in rovers if t > start_s + 5 and 1006 in map(_number, some))
    played = []
    for time_s, is_base, frames in bursts:
        if is_base and time_s < announced_s - 5:
            played.append((time_s, True, [_renumbered(one, old_station) for one in frames]))
        elif not is_base:
            if time_s >= announced_s - 5:
                played.append((time_s, True, [_renumbered(one, new_station) for one in frames]))
            played.append((time_s, False, frames))
    return recovery(bench.play_raw(played), announced_s)


def base_change(bench):
    """Another station takes over, and gives its position 5 s later."""
    return _change_base(bench, 1, 2)


def silent_base_change(bench):
    """The same, but both stations have the number 0."""
    return _change_base(bench, 0, 0)


def base_age(bench):
    """Base data of toulouse comes 5 s late."""
    outcome = bench.play_files("toulouse", faults=Faults(delay_s=5.0))
    epochs = bench.cases["toulouse"]["epochs"] - 5
    text = f"{len(outcome.right)} of the {epochs} epochs that have a base fixed"
    return f"{text}; {outcome.wrong} wrong", len(
        outcome.right
    ) >= 0.99 * epochs and not outcome.wrong


def _heap_verdict(outcome, first):
    start, end = outcome.heaps[0], outcome.heaps[-1]
    if not start:
        return "this board does not report its heap", True
    text = f"live heap {end - start:+d} bytes from {first} to the end"
    return f"{text}, after {outcome.counters['epochs']} epochs", abs(end - start) <= 1024


def day(bench):
    """24 hours of nl-35."""
    return _heap_verdict(bench.play_files("nl-35", heap_every=120), "the first hour")


def week_end(bench):
    """All of stromlo-raw, which crosses the end of a GPS week."""
    outcome = bench.clean
    week_s = -(-bench.first_s // _WEEK_S) * _WEEK_S
    around = sum(abs(time_s - week_s) <= 60 for time_s in outcome.right)
    text, passed = _heap_verdict(outcome, "the second minute")
    return f"{around} of 121 epochs around it fixed; {text}", passed and around == 121


RUNS = (corruption, outage, restart, base_change, silent_base_change, base_age, day, week_end)


def main():
    runs = {run.__name__: run for run in RUNS}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("runs", nargs="*", metavar="RUN", help=" ".join(runs))
    parser.add_argument("--board", default=default_board(), help="as for `lanefix replay`")
    parser.add_argument("--data", type=Path, default=DATA)
    args = parser.parse_args()
    if not (args.data / "cases.json").is_file():
        parser.error(f"{args.data} has no cases.json")
    if not runs.keys() >= set(args.runs):
        parser.error(f"the runs are {' '.join(runs)}")
    bench, rows = Bench(args.data, args.board), []
    for name in args.runs or runs:
        text, passed = runs[name](bench)
        rows.append([runs[name].__doc__, text, "pass" if passed else "FAIL"])
    print(markdown(("Run", "Result", "Verdict"), rows, 3))
    sys.exit(any(row[2] == "FAIL" for row in rows))


if __name__ == "__main__":
    main()
