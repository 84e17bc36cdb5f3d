"""Watch a running board, relay corrections to it and change its settings, or do without a board.

It shows a line for each epoch until Ctrl-C. With --set, --save, --get, --counters or --restart it
does those and leaves, unless --log, --ntrip or --seconds is given too. An NTRIP password is best
given in the environment variable LANEFIX_NTRIP_PASSWORD, where process lists do not show it.
With --rover, the receiver is on this computer's own port, and the firmware runs here.

examples:
  lanefix monitor
  lanefix monitor /dev/ttyACM0 --log today.nmea --ntrip ntrip://user@caster.example:2101/MOUNT
  lanefix monitor --rover /dev/ttyACM0 --ntrip ntrip://user@caster.example/MOUNT --serve 10110
  lanefix monitor --rover COM5 --base COM6 --record-rover rover.ubx --record-base base.rtcm3
  lanefix monitor --set elevation_mask_deg=15 --save
  lanefix monitor --set rover_baud=460800 --save --restart
  lanefix monitor --get --counters
"""

import argparse
import math
import sys
from contextlib import ExitStack, closing
from pathlib import Path

from lanefix_host.boards import BoardOptions, Link, default_board, open_board
from lanefix_host.device import ntrip
from lanefix_host.device.feeds import End, Feeds
from lanefix_host.device.nmea_server import NmeaServer, parse_address
from lanefix_host.device.ports import find_port
from lanefix_host.device.watch import Watch, open_log
from lanefix_host.errors import LanefixError
from lanefix_host.flags import add_force, add_position, plain_setting
from lanefix_host.outputs import Format, Output, check_outputs
from lanefix_host.recordings.raw_log import is_raw_log

_ANSWER_TIMEOUT_S = 10.0
_MAX_SETTING_CHARACTERS = 230  # of a command's 255
_HOST_BOARDS = ("unix", "cpython", "float32")
_USUAL_BAUD: dict[End, int] = {"base": 57600, "rover": 460800}  # as hw/receivers sets them


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("port", nargs="?", help="a serial port or pyserial URL (default: the only board on USB)")
    add("--baud", type=int, default=115200, help="for a UART; USB ignores it (default: 115200)")
    add("--log", type=Path, metavar="FILE", help="append the board's sentences to this NMEA file")
    add("--ntrip", metavar="URL", help="relay ntrip[s]://[USER[:PASSWORD]@]HOST[:PORT]/MOUNTPOINT")
    add("--send-position", action="store_true", help="tell the caster where the rover is (VRS)")
    rough = "the same, with this rough position (degrees, metres) until the rover has its own"
    add("--position-llh", nargs=3, type=float, metavar=("LAT", "LON", "H"), help=rough)
    add("--seconds", type=float, metavar="S", help="stop after this long")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="change a setting")
    add("--save", action="store_true", help="keep the board's settings over a power cut")
    add("--get", action="append", nargs="?", default=[], metavar="NAME", help="show one, or all")
    add("--counters", action="store_true", help="show what the board has counted and dropped")
    add("--restart", action="store_true", help="at the end, reset the board: ports need that")
    add("--serve", metavar="[HOST:]PORT", help="serve the NMEA by TCP (default host: 127.0.0.1)")
    add_position(parser, "--base-", "set base_position to this")
    add_force(parser)
    _add_stream_arguments(parser)


def _add_stream_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("receivers on this computer").add_argument
    add("--rover", metavar="PORT", help="the rover's serial port or pyserial URL; needs no board")
    add("--base", metavar="PORT", help="the base's or its radio's, in place of --ntrip")
    for end, baud in _USUAL_BAUD.items():
        text = f"USB ignores it (default: {baud})"
        add(f"--{end}-baud", type=int, default=baud, metavar="BAUD", help=text)
    for end in _USUAL_BAUD:
        text = f"append the {end}'s bytes to this file, for `lanefix replay`"
        add(f"--record-{end}", type=Path, metavar="FILE", help=text)
    add("--board", metavar="NAME", help="unix, cpython, or any of replay's (default: the fastest)")


def run(args: argparse.Namespace) -> int:
    _check_flags(args)
    changes = _changes(args)
    names = [_checked(name or "") for name in args.get]
    mountpoint = None if args.ntrip is None else ntrip.parse_url(args.ntrip)
    first_gga = _rough_gga(*args.position_llh) if args.position_llh else b""
    send_position = args.send_position or bool(first_gga)
    if send_position and not mountpoint:
        raise LanefixError(f"{'--position-llh' if first_gga else '--send-position'} needs --ntrip")
    asked = changes or args.save or names or args.counters or args.restart
    streams = args.log or mountpoint or args.rover or args.base or args.serve
    options = BoardOptions(baud=args.baud, timeout_s=_ANSWER_TIMEOUT_S)
    with ExitStack() as cleanup:
        server = None
        if args.serve:
            server = cleanup.enter_context(closing(NmeaServer(*parse_address(args.serve))))
        board = args.port or args.board or (default_board() if args.rover else find_port())
        link = cleanup.enter_context(open_board(board, options))
        link.on_fault = lambda text: print(text, file=sys.stderr)
        info = link.command("INFO")
        for name, value in changes:
            link.command("SET", name, value)
        if args.save:
            link.command("SAVE")
        for name in names:
            _show(link.command("GET", name) if name else link.command("GET"))
        if args.counters and not args.rover:
            _show(link.command("COUNTERS"))
        if streams or args.seconds or not asked:
            feeds = cleanup.enter_context(Feeds())
            _connect(feeds, args)
            log = cleanup.enter_context(open_log(args.log)) if args.log else None
            watch = Watch(link, log, feeds, server)
            _suit_sentences(watch, link, may_change=board in _HOST_BOARDS)
            where = f"{link.name}, NMEA on {server.address}" if server else link.name
            print(f"lanefix {info['version']} on {where}; Ctrl-C stops", file=sys.stderr)
            watch.run(args.seconds or math.inf, mountpoint, send_position, first_gga)
        if args.counters and args.rover:
            _show(link.command("COUNTERS"))
        if args.restart:
            link.command("RESTART")
    return 0


def _check_flags(args: argparse.Namespace) -> None:
    paths = [path.resolve() for path in (args.log, args.record_rover, args.record_base) if path]
    is_hosted = args.rover and not args.port and args.board in (None, *_HOST_BOARDS)
    for is_wrong, cause in (
        (args.seconds is not None and not args.seconds > 0, "--seconds must be more than 0"),
        (args.port and args.board, "name the board once: as PORT or with --board"),
        (args.base and args.ntrip, "there is one base: give --base or --ntrip"),
        (args.base and args.base == args.rover, "--rover and --base are the same port"),
        (args.record_rover and not args.rover, "--record-rover needs --rover"),
        (
            args.record_base and not (args.base or args.ntrip),
            "--record-base needs --base or --ntrip",
        ),
        (len(set(paths)) < len(paths), "the log and each recording need a file of their own"),
        (min(args.rover_baud, args.base_baud) <= 0, "a baud rate must be more than 0"),
        (is_hosted and (args.save or args.restart), "--save and --restart need a real board"),
    ):
        if is_wrong:
            raise LanefixError(cause)
    check_outputs({"--log": Output(args.log, Format.NMEA)}, [], args.force)
    for path in filter(None, (args.record_rover, args.record_base)):
        if path.is_file() and path.stat().st_size and not (args.force or is_raw_log(path)):
            raise LanefixError(f"will not append to {path}: it is no raw log (--force insists)")


def _changes(args: argparse.Namespace) -> list[tuple[str, str]]:
    """With a rover on the computer the geoid follows it, unless a separation is set."""
    changes = [_parse_change(text) for text in args.set]
    if args.base_xyz:
        if not math.hypot(*args.base_xyz) > 1e6:
            raise LanefixError("--base-xyz takes ECEF metres; for degrees use --base-llh")
        changes.append(("base_position", " ".join(f"{axis_m:.4f}" for axis_m in args.base_xyz)))
    if args.rover and not args.port and "geoid_separation_m" not in dict(changes):
        changes.insert(0, ("geoid_from_rover", "true"))
    return changes


def _connect(feeds: Feeds, args: argparse.Namespace) -> None:
    for end in _USUAL_BAUD:
        if path := getattr(args, f"record_{end}"):
            feeds.record(end, path)
    for end in _USUAL_BAUD:
        if port := getattr(args, end):
            feeds.listen(end, port, getattr(args, f"{end}_baud"))


def _suit_sentences(watch: Watch, link: Link, may_change: bool) -> None:
    """The monitor reads GGA and the status. What a real board sends is left as its owner set it."""
    try:
        names = link.command("GET", "sentences")["sentences"].split()
    except LanefixError:  # older firmware, which always sends both
        return
    missing = [name for name in ("GGA", "PLFXS") if name not in names]
    if may_change:
        link.command("SET", "sentences", " ".join(names + missing))
        watch.hidden.update(missing)
    elif "PLFXS" in missing:
        watch.has_status = False
        print(
            "add PLFXS to the setting `sentences` to see why an epoch has no fix", file=sys.stderr
        )


def _rough_gga(latitude_deg: float, longitude_deg: float, height_m: float) -> bytes:
    if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180 and abs(height_m) <= 20_000):
        raise LanefixError("--position-llh takes degrees north, degrees east and metres of height")
    return ntrip.gga_at(latitude_deg, longitude_deg, height_m)


def _checked(text: str) -> str:
    """Refuse what would break out of its field in a command."""
    if not (text.isascii() and text.isprintable()) or set(text) & set(",*$"):
        raise LanefixError(f"{text!r}: a setting is plain ASCII without commas, * or $")
    if len(text) > _MAX_SETTING_CHARACTERS:
        raise LanefixError(f"a setting is at most {_MAX_SETTING_CHARACTERS} characters long")
    return text


def _parse_change(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    value = plain_setting(name.strip(), value.strip())
    _checked(name + equals + value.replace(",", " "))  # a value runs to the command's end
    if not equals:
        raise LanefixError(f"--set {text}: write NAME=VALUE")
    return name.strip(), value.strip()


def _show(values: dict[str, str]) -> None:
    for name, value in values.items():
        print(f"{name} = {value}".rstrip())
