"""Run the command line as `python -m lanefix_host`."""

from lanefix_host.cli import run

run()
