"""Compiled code kept between runs in the user's cache folder."""

import contextlib
import hashlib
import os
from collections.abc import Callable

from platformdirs import user_cache_path


def cached(name: str, source: bytes, compile_source: Callable[[], bytes]) -> bytes:
    """Return what `compile_source` gives, calling it only if `source` has changed.

    There is one entry for each `name`, so the cache does not grow. An entry that is damaged or
    cannot be written only costs time.
    """
    path = user_cache_path("lanefix") / name
    with contextlib.suppress(OSError):
        entry = path.read_bytes()
        digest, code = entry[:32], entry[32:]
        if digest == hashlib.sha256(source + code).digest():
            return code
    code = compile_source()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f"{path.name}.{os.getpid()}")
        draft.write_bytes(hashlib.sha256(source + code).digest() + code)
        draft.replace(path)
    return code
