"""Lets `python -m flightgeo` stand in for the command."""

import sys

from flightgeo.cli.main import main

sys.exit(main())
