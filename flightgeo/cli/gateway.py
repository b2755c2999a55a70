"""`flightgeo gateway`: the service's link to the ground, in CCSDS Space Packets."""

import argparse
import signal
import sys
from pathlib import Path

from flightgeo.cli.keys import add_key_arguments, client_keys
from flightgeo.gateway.links import DEFAULT_LINK
from flightgeo.gateway.loop import Gateway
from flightgeo.gateway.packets.manual import manual
from flightgeo.gateway.packets.xtce import xtce
from flightgeo.gateway.service_client import ServiceAddress
from flightgeo.gateway.settings import load_gateway_settings
from flightgeo_interfaces.endpoints import DEFAULT_OUTPUT, DEFAULT_STATE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--link",
        metavar="ADDRESS",
        default=DEFAULT_LINK,
        help="where to listen for the ground: tcp://HOST:PORT or udp://HOST:PORT (default: %(default)s)",
    )
    parser.add_argument(
        "--downlink",
        metavar="ADDRESS",
        help="over UDP, where packets go down (default: the link's next port)",
    )
    parser.add_argument(
        "--output", metavar="ENDPOINT", default=DEFAULT_OUTPUT, help="the service's (default: %(default)s)"
    )
    parser.add_argument(
        "--state",
        metavar="DIR",
        default=DEFAULT_STATE,
        help="the service's state folder, for its control socket (default: %(default)s)",
    )
    parser.add_argument("--control", metavar="ENDPOINT", help="the service's control endpoint, if it has one")
    parser.add_argument("--config", metavar="FILE", type=Path, help="the gateway's own settings, in TOML")
    printed = parser.add_mutually_exclusive_group()
    printed.add_argument("--xtce", action="store_true", help="print the packets' XTCE, and exit")
    printed.add_argument(
        "--layouts", action="store_true", help="print the packets' fields as tables, and exit"
    )
    add_key_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = load_gateway_settings(arguments.config)
    if arguments.xtce or arguments.layouts:
        sys.stdout.write(xtce(settings.apid.model_dump()) if arguments.xtce else manual())
        return 0
    control = arguments.control or arguments.state
    service = ServiceAddress(arguments.output, control, client_keys(arguments), arguments.unprotected)
    gateway = Gateway(settings, service, arguments.link, arguments.downlink)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: gateway.stop())
    gateway.run()
    return 0
