"""What is known of the two ends of the baseline: where the base is, and both antennas."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lanefix.gnss.antennas import Antennas


class Stations:
    """As the streams and the settings last gave them."""

    def __init__(self) -> None:
        # The base's antenna reference point, ECEF in 0.1 mm; None until it is known.
        self.base_position: tuple[int, int, int] | None = None
        self.is_base_moving = False  # then it has no position
        self.is_virtual = False  # a network computes the base's observations
        self.physical_position: tuple[int, int, int] | None = None  # of the real station behind it
        self.antennas: Antennas | None = None

    def set_antenna(self, end: int, band: int, values: "list[int]") -> None:
        from lanefix.gnss.antennas import Antennas

        self.antennas = self.antennas or Antennas()
        self.antennas.calibrate(end, band, values)

    def antenna(self, end: int, band: int) -> "list[int]":
        return self.antennas.calibration(end, band) if self.antennas else []
