"""flightgeo's messages, their codec and a client. The names here are the whole public Python API."""

from flightgeo_interfaces.client import CommandError, Controller, Publisher, Subscriber
from flightgeo_interfaces.codec import MessageError, decode, encode, from_map, to_map
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.fixes import Fix, Mode
from flightgeo_interfaces.housekeeping import Event, Status
from flightgeo_interfaces.keys import Keys
from flightgeo_interfaces.pairs import Pair, PairedPulse
from flightgeo_interfaces.telemetry import Nav, Toa

__all__ = [
    "CommandError",
    "Controller",
    "Event",
    "Fix",
    "InputError",
    "Keys",
    "MessageError",
    "Mode",
    "Nav",
    "Pair",
    "PairedPulse",
    "Publisher",
    "Status",
    "Subscriber",
    "Toa",
    "decode",
    "encode",
    "from_map",
    "to_map",
]
