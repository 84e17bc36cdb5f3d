"""The settings file: lines of `name = value`, as any editor on any system saves them."""

import os

from lanefix.kernels.compat import const
from lanefix.settings import Settings

_VERSION = "1"
_MAX_BYTES = const(16384)
_NO_SUCH_FILE = const(2)
_PADDING = b"\x1a\0"  # that some editors and transfers leave at the end


def load(settings: Settings, path: str) -> None:
    """Apply every good line. Then raise ValueError, naming file and line, if any was bad."""
    first_use: dict[str, int] = {}
    errors = []
    for index, line in enumerate(_read_lines(path)):
        try:
            name, text = _parse(line)
            if name in first_use:
                raise ValueError(f"{name} is already set on line {first_use[name]}")
            if name:
                first_use[name] = index + 1
            if name == "version":
                if text != _VERSION:
                    raise ValueError(f"this firmware reads version {_VERSION} and not {text[:20]}")
            elif name:
                settings.set(name, text)
        except ValueError as error:
            errors.append(f"{path} line {index + 1}: {error}")
    if errors:
        raise ValueError(errors[0] + (f" (and {len(errors) - 1} more)" if errors[1:] else ""))


def save(settings: Settings, path: str) -> None:
    """Write the settings into the file, keeping its comments and its order.

    Whenever the power fails, `load` finds all of the old file or all of the new. A FAT file system
    deletes the old file before it renames another over it, so a finished file first gets a name of
    its own, which `load` falls back on.
    """
    lines = updated(settings, _read_lines(path) if exists(path) else [])
    if not _is_file(path) and _is_file(path + ".new"):
        os.rename(path + ".new", path)
    with open(path + ".tmp", "wb") as file:
        for line in lines:
            file.write(line + b"\n")
    _replace(path + ".tmp", path + ".new")
    _replace(path + ".new", path)


def exists(path: str) -> bool:
    return _is_file(path) or _is_file(path + ".new")


def _is_file(path: str) -> bool:
    try:
        os.stat(path)
    except OSError as error:
        if error.errno != _NO_SUCH_FILE:
            raise
        return False
    return True


def _replace(source: str, target: str) -> None:
    getattr(os, "replace", os.rename)(source, target)  # MicroPython's rename replaces


def _read_lines(path: str) -> "list[bytes]":
    """The lines stay bytes, so that comments may be in any code page.

    They are read singly, for a heap that has been at work may have no gap for the whole file.
    """
    if not _is_file(path) and _is_file(path + ".new"):
        path += ".new"
    if os.stat(path)[6] > _MAX_BYTES:
        raise ValueError(f"{path} is larger than {_MAX_BYTES} bytes")
    lines = [b""]
    with open(path, "rb") as file:
        head = file.read(2)
        file.seek(0)
        is_utf16 = head in (b"\xff\xfe", b"\xfe\xff") or b"\0" in head
        for part in [_from_utf16(file.read())] if is_utf16 else file:
            lines[-1:] = part.replace(b"\r\n", b"\n").replace(b"\r", b"\n").split(b"\n")
    if lines[0].startswith(b"\xef\xbb\xbf"):
        lines[0] = lines[0][3:]
    while lines and not lines[-1].rstrip(_PADDING):
        lines.pop()
    return lines[:-1] + [line.rstrip(_PADDING) for line in lines[-1:]]


def _from_utf16(data: bytes) -> bytes:
    high = 0 if data[0] in (0, 0xFE) else 1
    text = bytearray()
    for at in range(0, len(data) - 1, 2):
        unit = data[at + high] << 8 | data[at + 1 - high]
        text.extend(b"?" if 0xD800 <= unit < 0xE000 else chr(unit).encode())
    return bytes(text)


def _parse(line: bytes) -> "tuple[str, str]":
    """The name and the value on a line; both are empty if it has only a comment."""
    line = line.split(b"#")[0].replace(b"\xc2\xa0", b" ").strip()
    if not line:
        return "", ""
    if max(line) > 126:
        raise ValueError("only comments may have characters that are not ASCII")
    name, equals, text = [part.strip() for part in line.decode().partition("=")]
    if not name or not equals:
        raise ValueError("expected name = value")
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        text = text[1:-1]
    return name.lower() if "." not in name else name, text


def _value(settings: Settings, name: str) -> str:
    is_auto = name == "max_base_age_s" and not settings.is_base_age_set
    return "auto" if is_auto else settings.get(name)


def updated(settings: Settings, old_lines: "list[bytes]") -> "list[bytes]":
    """Bring the values up to date. A line that cannot be kept becomes a comment."""
    lines, written = [], []
    for line in old_lines:
        try:
            name = _parse(line)[0]
            if name in written:
                raise ValueError
            if name:
                value = _VERSION if name == "version" else _value(settings, name)
                comment = b"  " + line[line.find(b"#") :] if b"#" in line else b""
                line = f"{name} = {value}".encode() + comment
                written.append(name)
        except ValueError:
            line = b"# " + line
        lines.append(line)
    for name in settings.names():
        is_set = name == "max_base_age_s" and settings.is_base_age_set
        if name not in written and (is_set or not settings.is_default(name)):
            lines.append(f"{name} = {settings.get(name)}".encode())
    return lines if "version" in written else [f"version = {_VERSION}".encode()] + lines
