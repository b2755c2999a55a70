"""What the soak throws at a service in the middle of a pass: time glitches, floods and flipped bits."""

import random
import time
from dataclasses import dataclass

from flightgeo_interfaces import CommandError, to_map
from support.service import Bench
from support.traffic import SECOND_NS

DAY_S = 86_400
FLOOD_NAMES = 400
# A page of the store holds no more banks than this.
MAX_BANKS_A_BIT = 8


class SoakError(Exception):
    pass


def require(holds, failure):
    if not holds:
        raise SoakError(failure)


def send_and_wait(bench, messages):
    accepted = bench.status().accepted
    bench.send(messages)
    return bench.status_after(accepted["nav"] + accepted["toa"] + len(messages))


def shifted(messages, by_s):
    return [{**message, "t_ns": message["t_ns"] + by_s * SECOND_NS} for message in messages]


def only(topic, messages):
    return [message for message in messages if message["topic"] == topic]


@dataclass
class Round:
    """One pass, of which `first` has been sent. A trouble may add to the `rest`."""

    bench: Bench
    rng: random.Random
    first: list
    rest: list
    banks: dict  # the modes of each established bank. A trouble takes out those that it may cost
    longest_answer_s: float = 0.0

    def perhaps_restart(self):
        if self.rng.random() < 0.5:
            self.rng.choice((self.bench.kill, self.bench.stop))()
            self.bench.start()


def rollover(round_):
    send_and_wait(round_.bench, shifted(only("nav", round_.first)[-3:], -7_168 * DAY_S))
    round_.perhaps_restart()


def old_backlog(round_):
    send_and_wait(round_.bench, shifted(round_.first, -round_.rng.choice((700, 5_900, DAY_S))))
    round_.perhaps_restart()


def pulses_far_ahead(round_):
    send_and_wait(round_.bench, shifted(round_.rest, round_.rng.choice((3_600, DAY_S, 7_168 * DAY_S))))
    round_.perhaps_restart()


def two_stamps_minutes_ahead(round_):
    send_and_wait(round_.bench, shifted(only("nav", round_.first)[-2:], round_.rng.randrange(150, 590)))
    round_.perhaps_restart()


def half_of_them_an_hour_off(round_):
    """As many satellites again, which hear the same emitters, and whose clocks are an hour off."""
    twins = shifted(round_.rest, round_.rng.choice((3_600, -3_600)))
    round_.rest = [
        each
        for message, twin in zip(round_.rest, twins, strict=True)
        for each in (message, {**twin, "sat": f"twin of {twin['sat']}"})
    ]


def flood(round_):
    """New names that one satellite misses, so that they all fall due at the next states."""
    bench, last_pulse = round_.bench, only("toa", round_.first)[-1]
    heard = [
        toa
        for toa in only("toa", round_.first)
        if toa["emitter"] == last_pulse["emitter"] and last_pulse["t_ns"] - toa["t_ns"] < SECOND_NS
    ]
    names = [f"flood-{round_.rng.random()}" for _ in range(FLOOD_NAMES)]
    states = only("nav", round_.rest)[:3]
    send_and_wait(bench, [{**toa, "emitter": name} for name in names for toa in heard[:2]] + states)
    for _ in range(5):
        began_s = time.monotonic()
        bench.status()
        round_.longest_answer_s = max(round_.longest_answer_s, time.monotonic() - began_s)
    round_.perhaps_restart()


def flipped_bit(round_):
    bench, rng = round_.bench, round_.rng
    bench.kill()
    files = [bench.state / name for name in ("banks.sqlite", "banks.journal", "watermark")]
    path = rng.choice([path for path in files[:2] * 3 + files[2:] if path.exists() and path.stat().st_size])
    data = bytearray(path.read_bytes())
    # The header and the root pages get more than their share.
    offset = rng.randrange(min(len(data), rng.choice((100, 8 * 4_096, len(data), len(data)))))
    data[offset] ^= 1 << rng.randrange(8)
    path.write_bytes(data)
    bench.start()
    unreadable, changed = [], []
    with bench.controller() as controller:
        for name, modes in round_.banks.items():
            try:
                if to_map(controller.fix(name))["modes"] != modes:
                    changed.append(name)
            except CommandError:
                unreadable.append(name)
        listed = {summary.emitter for summary in controller.emitters()}
    bench.listen(0.05)
    place = f"byte {offset} of {path.name}"
    # A bank that fails its checksum stays listed, and is reported when its emitter is next heard.
    if changed or not listed.issuperset(unreadable):
        codes = {event["code"] for event in bench.heard["event"]}
        require(codes & {"store_damaged", "store_rolled_back"}, f"{place} cost banks, and nothing said so")
    require(len(unreadable + changed) <= MAX_BANKS_A_BIT, f"{place} cost {len(unreadable + changed)} banks")
    for name in unreadable + changed:
        del round_.banks[name]
    for aside in bench.state.glob("damaged-*"):
        aside.unlink()


GLITCHES = (rollover, old_backlog, pulses_far_ahead, two_stamps_minutes_ahead, half_of_them_an_hour_off)
