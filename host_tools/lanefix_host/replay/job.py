"""What a replay plays."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lanefix_host.replay.faults import Faults


@dataclass(frozen=True)
class Job:
    """The flags of `lanefix replay` that decide which bytes the board gets."""

    rover: Sequence[Path]
    base: Sequence[Path] = ()
    nav: Sequence[Path] = ()
    base_xyz: Sequence[float] | None = None
    antex: Path | None = None
    sp3: Sequence[Path] = ()
    clk: Sequence[Path] = ()
    bias: Sequence[Path] = ()
    ssr: Sequence[Path] = ()
    date: datetime.date | None = None
    settings: Sequence[tuple[str, str]] = ()
    every_s: float | None = None
    skip_s: float = 0.0
    duration_s: float | None = None
    faults: Faults = field(default_factory=Faults)

    def input_files(self) -> list[Path]:
        products = [*self.sp3, *self.clk, *self.bias, *self.ssr]
        antex = [self.antex] if self.antex else []
        return [*self.rover, *self.base, *self.nav, *products, *antex]
