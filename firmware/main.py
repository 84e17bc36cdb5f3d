"""Start lanefix when the board boots. Its settings are in lanefix.cfg, beside this file."""

from lanefix import board

board.run("lanefix.cfg")
