"""The soak test: kills at random moments, troubles in mid-pass, and a week of stream time in flat memory.

python tests/soak.py                                     # in full
python tests/soak.py --kills 5 --troubles 15 --days 0.5  # a short run
"""

import argparse
import random
import sys
import time
from collections import Counter

import msgpack

from flightgeo.service.recording.playback import Playback, recordings_in
from flightgeo_interfaces import to_map
from support import troubles
from support.service import Bench
from support.traffic import PULSES, SECOND_NS, frames, one_pass, split, unbroken_fixes
from support.troubles import Round, SoakError, require, send_and_wait

EMITTERS_PER_KILL = 6
PASS_PERIOD_S = 600
STANDING_EMITTERS = 8
MAX_GROWTH = 1.03
# A small cap, so that kills also land in rotations, and the week goes through many.
CONFIG = "[recording]\nmax_mb = 4"
# Floods reach the store's cap, which must spare the established banks.
TROUBLED_CONFIG = "[recording]\nmax_mb = 32\n[store]\nmax_mb = 16"
WATCHDOG_S = 30.0


def show_progress(done, count, what):
    if done % 25 == 0 and done < count:
        print(f"{done} of {count} {what} so far", file=sys.stderr)


def plain(fix):
    """What two fixes of the same pulse must share."""
    return {**fix, "seq": None}


def distinct_pass(names, later_ns, seed):
    """Copies of a stamp that is round by chance would pass for rounding, and a kill forgets that finding."""
    return [
        {**each, "t_ns": each["t_ns"] + names.index(each["emitter"])} if each["topic"] == "toa" else each
        for each in one_pass(names, later_ns, seed)
    ]


def stored_pulses(bench):
    with bench.controller() as controller:
        return {summary.emitter: summary.pulses for summary in controller.emitters()}


def verify_recordings(bench):
    playback = Playback(recordings_in(bench.recordings), None, warn=lambda _: None)
    for _ in playback.steps():
        pass
    verification = playback.verification
    require(0 < verification.identical == verification.compared, f"replay: {verification.summary()}")
    return verification.identical


def kill_and_restart(bench, messages, expected, rng):
    """Kill the service during a pass, or while it starts. Returns the fixes that it had published."""
    if rng.random() < 0.15:
        bench.kill()
        bench.launch()
        time.sleep(rng.uniform(0.1, 0.6))
    else:
        # The service catches up to a random detection, so the kill finds it at work on the next ones.
        detections = [index for index, message in enumerate(messages) if message["topic"] == "toa"]
        cut = rng.choice(detections)
        send_and_wait(bench, messages[:cut])
        bench.send(messages[cut : cut + rng.choice((20, 60))])
        time.sleep(10 ** rng.uniform(-4, -1.7))
    bench.kill()
    published = bench.heard["fix"]
    bench.start()
    stored = stored_pulses(bench)
    for fix in published:
        if (wanted := expected.get((fix["emitter"], fix["t_ns"]))) is not None:
            require(plain(fix) == wanted, f"{fix['emitter']}: a fix differs from the unbroken run's")
        require(
            stored.get(fix["emitter"], 0) >= fix["pulses"], f"{fix['emitter']}: a published fix was forgotten"
        )
    return [fix for fix in published if (fix["emitter"], fix["t_ns"]) in expected]


def soak_kills(kills, rng):
    """After each kill the whole pass comes again, and must end just as if nothing had happened."""
    mid_pass, unsent, last_seq = 0, 0, -1
    with Bench(CONFIG, record=True) as bench:
        bench.start()
        for kill in range(kills):
            names = [f"K{kill}-{index}" for index in range(EMITTERS_PER_KILL)]
            messages = distinct_pass(names, kill * PASS_PERIOD_S * SECOND_NS, seed=kill % 5)
            expected = {(fix["emitter"], fix["t_ns"]): plain(fix) for fix in unbroken_fixes(messages)}
            before = kill_and_restart(bench, messages, expected, rng)
            mid_pass += 0 < len(before) < len(expected)

            bench.send(messages)
            status = bench.status_after(len(messages))
            fixes = before + bench.fixes(status.fixes)
            unsent += len(fixes) < len(expected)
            pulses = [(fix["emitter"], fix["t_ns"]) for fix in fixes]
            require(len(set(pulses)) == len(pulses), f"kill {kill}: a pulse gave two fixes")
            for fix, pulse in zip(fixes, pulses, strict=True):
                require(plain(fix) == expected[pulse], f"kill {kill}: a fix differs from the unbroken run's")
                require(fix["seq"] > last_seq, f"kill {kill}: seq went back")
                last_seq = fix["seq"]
            with bench.controller() as controller:
                for name, t_ns in dict(sorted(expected)).items():  # Each emitter's last pulse.
                    final = to_map(controller.fix(name))
                    require(
                        final["modes"] == expected[name, t_ns]["modes"], f"{name}: the bank ends elsewhere"
                    )
            faults = [event["code"] for event in bench.heard["event"] if event["severity"] == "error"]
            require(not faults, f"kill {kill}: {faults}")
            show_progress(kill + 1, kills, "kills")
        require(len(stored_pulses(bench)) == kills * EMITTERS_PER_KILL, "banks are missing from the store")
        bench.stop()
        replayed = verify_recordings(bench)
    print(
        f"{kills} kills, {mid_pass} of them between two fixes of a pass: nothing forgotten or counted twice"
    )
    print(f"  {unsent} fell between a commit and its fixes' arrival")
    print(f"  the surviving recordings replay {replayed} outputs bit for bit")


def troubled_pass(bench, trouble, later_ns, banks, rng):
    """Returns the round, and the fixes of the pass's own pulses."""
    names = [f"T{later_ns}-{index}" for index in range(EMITTERS_PER_KILL)]
    messages = distinct_pass(names, later_ns, seed=rng.randrange(5))
    expected = [plain(fix) for fix in unbroken_fixes(messages)]
    first, rest = split(messages, pulses := rng.randrange(5, PULSES))
    done = pulses * len(names)

    def own_fixes(wanted):
        keys = {(fix["emitter"], fix["t_ns"]) for fix in wanted}
        for key in keys:
            bench.wait_for("fix", lambda fix, key=key: (fix["emitter"], fix["t_ns"]) == key)
        return [fix for fix in bench.heard["fix"] if (fix["emitter"], fix["t_ns"]) in keys]

    send_and_wait(bench, first)
    fixes = own_fixes(expected[:done])
    banks.update({fix["emitter"]: fix["modes"] for fix in fixes})
    # A kill or a jump in time costs the last states, so those come again.
    round_ = Round(bench, rng, first, troubles.only("nav", first)[-3:] + rest, banks)
    trouble(round_)
    send_and_wait(bench, round_.rest)
    fixes += own_fixes(expected[done:])
    for name in filter(banks.__contains__, names):
        own = [plain(fix) for fix in fixes if fix["emitter"] == name]
        require(
            own == [fix for fix in expected if fix["emitter"] == name],
            f"{trouble.__name__} changed the fixes of {name}",
        )
        banks[name] = own[-1]["modes"]
    return round_, fixes


def soak_troubles(count, rng):
    """Each comes in the middle of a pass, which must end as if nothing had happened, or say what it lost."""
    banks, thrown, last_seq, longest_answer_s = {}, Counter(), -1, 0.0
    with Bench(TROUBLED_CONFIG, record=True) as bench:
        bench.start()
        for index in range(count):
            kind, trouble = (
                ("time glitches", rng.choice(troubles.GLITCHES)),
                ("flipped bits", troubles.flipped_bit),
                ("time glitches", rng.choice(troubles.GLITCHES)),
                ("flipped bits", troubles.flipped_bit),
                ("floods", troubles.flood),
            )[index % 5]
            round_, fixes = troubled_pass(bench, trouble, index * PASS_PERIOD_S * SECOND_NS, banks, rng)
            thrown[kind] += 1
            longest_answer_s = max(longest_answer_s, round_.longest_answer_s)
            numbers = [last_seq, *(fix["seq"] for fix in fixes)]
            require(numbers == sorted(set(numbers)), f"{trouble.__name__}: a seq was used again")
            last_seq = numbers[-1]
            show_progress(index + 1, count, "troubles")
        with bench.controller() as controller:
            for name, modes in banks.items():
                require(to_map(controller.fix(name))["modes"] == modes, f"{name}: the bank was lost later on")
        require(bench.stop() == 0, "the stop could not save")
        replayed = verify_recordings(bench)
    require(longest_answer_s < WATCHDOG_S, "a flood kept the service from answering")
    lost = count * EMITTERS_PER_KILL - len(banks)
    print(", ".join(f"{times} {kind}" for kind, times in thrown.items()))
    print(f"  {len(banks)} banks ended as in an unbroken run, and flipped bits cost {lost}, all noticed")
    print(f"  in a flood, an answer took {longest_answer_s:.2f} s at most")
    print(f"  the surviving recordings replay {replayed} outputs bit for bit")


def week_pass(index, rng):
    """Standing emitters, one without a name, and the rubbish that a real bus carries."""
    later_ns, seed = index * PASS_PERIOD_S * SECOND_NS, index % 50
    messages = one_pass([*(f"E{number}" for number in range(STANDING_EMITTERS)), None], later_ns, seed)
    sent = []
    if index % 10 == 9:  # Time jumps away and back.
        sent += map(frames, troubles.shifted(troubles.only("nav", messages)[:3], -7_168 * troubles.DAY_S))
    for message in messages:
        sent.append(frames(message))
        if rng.random() < 0.02:
            lone = {"topic": "toa", "sat": rng.choice(("S1", f"ghost{rng.random()}")), "sigma_ns": 50.0}
            lone |= {"t_ns": message["t_ns"], "emitter": f"lone{rng.random()}"}
            junk = [b"toa", msgpack.packb({"sat": rng.random()})]
            sent.append(rng.choice((frames(lone), sent[-1], junk, [b"nav", rng.randbytes(40)])))
    return sent


def soak_week(days, rng):
    passes = max(8, round(days * 86_400 / PASS_PERIOD_S))
    memory_mb, fixes = [], 0
    with Bench(CONFIG, record=True) as bench:
        bench.start()
        for index in range(passes):
            bench.send(week_pass(index, rng))
            fixes += len(bench.fixes(STANDING_EMITTERS * PULSES))
            for heard in bench.heard.values():
                heard.clear()
            memory_mb.append(bench.status().memory_bytes / 2**20)
        status = bench.status()
        require(bench.stop() == 0 and not status.degraded, "the service did not stay healthy")
        require(not status.dropped.get("toa_failed"), "an update failed")
        verify_recordings(bench)
    # The first quarter is for caches to fill.
    early_mb, late_mb = max(memory_mb[: passes // 4]), max(memory_mb[passes // 4 :])
    print(f"{passes * PASS_PERIOD_S / 86_400:.1f} days of stream time, {fixes} fixes")
    print(f"  at most {early_mb:.1f} MiB in the first quarter, and {late_mb:.1f} MiB after it")
    require(late_mb <= MAX_GROWTH * early_mb, "memory grew")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kills", type=int, default=1_000, help="0 skips this part (default: %(default)s)")
    parser.add_argument("--troubles", type=int, default=150, help="0 skips this part (default: %(default)s)")
    parser.add_argument("--days", type=float, default=7.0, help="0 skips this part (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng = random.Random(arguments.seed)
    try:
        if arguments.kills:
            soak_kills(arguments.kills, rng)
        if arguments.troubles:
            soak_troubles(arguments.troubles, rng)
        if arguments.days:
            soak_week(arguments.days, rng)
    except SoakError as error:
        print(f"soak failed: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
