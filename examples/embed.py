"""lanefix inside other firmware: report how far the antenna has moved since its first fix.

Copy this to a Pico 2 as main.py, beside the `lanefix` folder that `lanefix build` makes.
"""

import time
from math import sqrt

from machine import UART

from lanefix.embed import Positioner

origin = None


def report(fix):
    global origin
    if fix.lane != "NL":
        print("no fix:", fix.reason)
        return
    origin = origin or fix.ecef
    # Subtract the integers first: a 32-bit float would round a coordinate to half a metre.
    square = sum((fix.ecef[axis] - origin[axis]) ** 2 for axis in range(3))
    print(f"moved {sqrt(square) / 10:.0f} mm")


rover = UART(0, 115200, rxbuf=8192)
base = UART(1, 115200, rxbuf=4096)
positioner = Positioner(report, max_satellites=24, elevation_mask_deg=15)
print("ready")
while True:
    while base.any():
        positioner.feed_base(base.read(min(base.any(), 512)))
    if rover.any():
        positioner.feed_rover(rover.read(min(rover.any(), 512)))
    else:
        time.sleep_ms(5)
