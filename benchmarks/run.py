"""Measures flightgeo beside its peers and beside a bare relay. Exits with 1 if a target is missed."""

import argparse
import os
import platform
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the peers too: threads only slow matrices this small

import banks
import live
import worst
from rows import BRIEF, FULL

from flightgeo.estimation.build import KERNEL

PARTS = {
    "filterpy": banks.beside_filterpy,
    "stone-soup": banks.beside_stone_soup,
    "effects": banks.every_effect,
    "young": banks.first_pulses,
    "worst": worst.few_receivers,
    "receivers": worst.many_receivers,
    "unnamed": worst.unnamed_pulses,
    "relay": live.against_the_relay,
    "flash": live.flash_wear,
    "scale": live.at_scale,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="run this part, and not all")
    parser.add_argument("--brief", action="store_true", help="measure too little to judge, and exit with 0")
    arguments = parser.parse_args()
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {KERNEL} kernel"
    )
    missed = 0
    for name in arguments.only or PARTS:
        for row in PARTS[name](BRIEF if arguments.brief else FULL):
            print(row, flush=True)
            missed += not row.holds
    return int(missed > 0 and not arguments.brief)


if __name__ == "__main__":
    sys.exit(main())
