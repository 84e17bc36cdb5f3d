"""Run the command line as `python -m lanefix_host`."""

import sys

from lanefix_host.cli import main

sys.exit(main())
