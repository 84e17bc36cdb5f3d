"""Run the firmware on the emulated Pico 2 and Pico of ../shared/pico, fed real logs on its UARTs.

    make pico PICO2=RPI_PICO2/firmware.elf PICO=RPI_PICO/firmware.elf ARGS="sleep rate"

Each image is MicroPython's rp2 port, with its .bin beside it. The exit status is 1 if a part
misses its aim. Every figure is emulated.
"""

import argparse
import itertools
import sys
import tempfile
from pathlib import Path

from pico_board import SHARED, Pico

STROMLO = SHARED / "data/rtk/stromlo-rtcm-70m"
ON_UART = {"output_port": "uart1", "output_baud": 57600}
INTERVAL_S = 5
MAX_AGE_S = 1.5
FIRST_FIX_S = 120  # the logs take a while to bring their ephemerides


def gaps_s(statuses):
    return [round((b.time_s - a.time_s) % 86400, 1) for a, b in itertools.pairwise(statuses)]


def fixes(statuses):
    return [status for status in statuses if status.is_fixed]


def from_first_fix(statuses):
    return list(itertools.dropwhile(lambda status: not status.is_fixed, statuses))


def await_first_fix(board):
    board.until(lambda: fixes(board.statuses()), FIRST_FIX_S, "a first fix")


def wakes(board, count, is_plugged):
    """A wake waits for the next epoch. The logs run fast, so that it meets every phase of them."""
    settings = ON_UART | {"sleep_interval_s": INTERVAL_S, "power_pin": 15}
    board.start(settings, is_plugged, hz=1 + 1 / (count * INTERVAL_S))
    await_first_fix(board)
    before, started_s = board.stats(), board.now_s()
    board.wait((count + 0.5) * INTERVAL_S)
    asleep_s = board.stats()["deepS"] - before["deepS"]
    awake_s = (board.now_s() - started_s - asleep_s) / count
    found = fixes(board.statuses())[: count + 1]
    gaps, age_s = gaps_s(found), max(status.age_s for status in found[1:] or found)
    text = f"{len(gaps)} of {count} wakes fixed, base age at most {age_s} s"
    if is_plugged:
        text += f"; USB still answers, with {board.ask('COUNTERS')['epochs']} epochs"
    else:
        text += f", {awake_s:.2f} s awake on average"
    is_steady = len(gaps) == count and max(gaps) < 2 * INTERVAL_S
    return is_steady and age_s <= MAX_AGE_S, text


def sleep(board):
    """Twenty wakes with no USB."""
    return wakes(board, 20, False)


def sleep_usb(board):
    """Five wakes with a host on USB."""
    return wakes(board, 5, True)


def every_epoch(board, duration_s):
    """Whether no epoch is missing since the first fix, and the figures in words."""
    found = from_first_fix(board.statuses())
    missing = round(sum(gaps_s(found))) + 1 - len(found)
    same_second = sum(status.age_s < 0.5 for status in fixes(found))
    text = f"{len(found)} epochs, {missing} missing, {len(fixes(found))} fixed, "
    text += f"{same_second} with the base of the same second"
    return not missing and len(found) >= duration_s - 1, text


def steady(board):
    """A minute at 1 Hz with the ready file."""
    board.start({})
    await_first_fix(board)
    board.wait(60)
    is_met, text = every_epoch(board, 60)
    solve_ms = max(status.solve_ms for status in from_first_fix(board.statuses()))
    free_kb = int(board.ask("INFO")["heap_free_bytes"]) // 1024
    return is_met, f"{text}; slowest solution {solve_ms:.0f} ms, {free_kb} KB free"


def unread(board):
    """A minute of output on a UART, while a host on USB asks and never reads."""
    board.start(ON_UART)
    await_first_fix(board)
    board.tell(reading=False)
    for _ in range(12):
        board.send("GET")
        board.wait(5)
    board.tell(reading=True)
    board.ask("SYNC")
    return every_epoch(board, 60)


def unread_usb(board):
    """Twenty seconds of output on USB, which is open and unread."""
    board.start({})
    await_first_fix(board)
    before = board.ask("COUNTERS")
    board.tell(reading=False)
    board.wait(20)
    board.tell(reading=True)
    after = board.ask("COUNTERS")
    solved, skipped, dropped = (
        int(after[name]) - int(before[name])
        for name in ("epochs", "epochs_skipped", "sentences_dropped")
    )
    text = f"{solved} epochs solved, {skipped} skipped, {dropped} sentences dropped"
    return solved >= 19 and not skipped, text


def rate(board):
    """Both logs at 10 Hz and 921,600 baud, for 15 s."""
    fast = {"rover_baud": 921600, "base_baud": 921600, "base_buffer_bytes": 16384}
    board.start(fast, hz=10)
    await_first_fix(board)
    board.wait(3)  # for the rest of the ephemerides
    first, started_s = len(board.statuses()), board.now_s()
    board.wait(15)
    found = board.statuses()[first:]
    hz, fixed = len(found) / (board.now_s() - started_s), len(fixes(found))
    sent = round(sum(gaps_s(found))) + 1  # the logs' epochs are a second apart
    return fixed >= 0.96 * sent, f"{hz:.1f} epochs a second, {fixed} of {sent} sent fixed"


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (steady, sleep, sleep_usb, unread, unread_usb, rate)
}
USUAL_PARTS = {"rp2350": list(PARTS), "rp2040": ["steady", "sleep"]}


def run_part(board, name):
    try:
        is_met, text = PARTS[name](board)
    except TimeoutError as error:
        is_met, text = (
            False,
            f"{error}; last reasons: {[status.reason for status in board.statuses()[-2:]]}",
        )
    if errors := board.errors():
        is_met, text = False, f"{text}; {len(errors)} errors: {errors[0]}"
    if board.has_restarted():
        is_met, text = False, text + "; the board restarted"
    print(f"{board.chip} {name}: {text}{'' if is_met else '  MISSED'}", flush=True)
    return is_met


def parse_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name:12}{part.__doc__}" for name, part in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", help="default: all on a Pico 2; steady sleep on a Pico")
    parser.add_argument("--pico2", type=Path, metavar="ELF")
    parser.add_argument("--pico", type=Path, metavar="ELF")
    parser.add_argument("--rover", type=Path, default=STROMLO / "week-rollover-STR17.rtcm3")
    parser.add_argument("--base", type=Path, default=STROMLO / "week-rollover-STR24.rtcm3")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="such as base_position"
    )
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep the boards' flash and output"
    )
    args = parser.parse_args()
    if not args.pico2 and not args.pico:
        parser.error("name an image with --pico2 or --pico")
    for name in set(args.parts) - set(PARTS):
        parser.error(f"no part is named {name}")
    for path in filter(None, (args.pico2, args.pico, args.rover, args.base)):
        if not path.is_file():
            parser.error(f"{path} does not exist")
    return args


def main():
    args, results = parse_arguments(), []
    with tempfile.TemporaryDirectory(prefix="lanefix-") as scratch:
        for chip, image in (("rp2350", args.pico2), ("rp2040", args.pico)):
            if image:
                with Pico(
                    Path(args.keep or scratch, chip), chip, image, args.rover, args.base
                ) as board:
                    board.deploy(dict(text.partition("=")[::2] for text in args.set))
                    results += [run_part(board, name) for name in args.parts or USUAL_PARTS[chip]]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
