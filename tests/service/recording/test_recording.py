import gzip
import random
from contextlib import closing

import msgpack
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from flightgeo.service.pipeline import Pipeline
from flightgeo.service.recording import file_format
from flightgeo.service.recording.playback import Playback, is_recording, recordings_in
from flightgeo.service.recording.verification import Verification
from flightgeo.service.settings import Settings
from flightgeo.service.systemd import Notifier
from flightgeo.tracking.calibration import ARCHIVED_AS
from flightgeo.tracking.tracker import Tracker
from flightgeo.tracking.tracks.archive import StoredTrack
from flightgeo_interfaces import InputError, from_map, to_map
from support.service import Bench, flightgeo
from support.traffic import PULSES, SECOND_NS, frames, one_pass, split, unbroken_fixes

OTHER_SETTINGS = Settings.model_validate({"emitter": {"altitude_sigma_m": 0.0}})


def play(paths, settings=None):
    """The playback, its fixes as a subscriber would see them, and its warnings."""
    warnings = []
    playback = Playback(paths, settings, warnings.append)
    fixes = [fields for _, outputs in playback.steps() for topic, fields in outputs if topic == "fix"]
    return playback, msgpack.unpackb(msgpack.packb(fixes)), warnings


def fly(folder, messages, max_mb=1024.0):
    """One run of the service without its sockets, a commit for each message. Returns the fixes."""
    settings = Settings.model_validate({"recording": {"max_mb": max_mb}})
    published = []
    with closing(Pipeline(settings, folder / "state", folder / "recordings", Notifier())) as pipeline:
        for message in messages:
            pipeline.rotate_recording()
            pipeline.take(frames(message))
            published += pipeline.commit()
    return [msgpack.unpackb(body) for topic, body in published if topic == b"fix"]


@pytest.fixture(scope="module")
def short_flight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    fixes = fly(folder, one_pass())
    return recordings_in(folder / "recordings")[0], fixes


def test_a_kind_of_event_that_came_in_an_earlier_file_replays_too(tmp_path):
    passes = [one_pass(later_ns=-k * 5_900 * SECOND_NS) for k in range(4)]  # Time goes back three times.
    fly(tmp_path, [message for each in passes for message in each], max_mb=0.5)
    playback, fixes, warnings = play(recordings_in(tmp_path / "recordings"))
    assert len(recordings_in(tmp_path / "recordings")) > 2 and len(fixes) == 4 * PULSES
    assert (playback.verification.differing, warnings) == (0, [])


def test_a_flight_with_a_kill_a_silence_and_commands_replays_bit_for_bit():
    first, rest = split(one_pass(["a", "b"]), 4)
    last = max(index for index, message in enumerate(first) if message["topic"] == "toa")
    with Bench("[clock]\nbias_sigma_ns = 7", record=True) as bench:
        bench.start()
        bench.send([[b"toa", b"\xc1"], *first[:last]])
        live = bench.fixes(8)
        bench.kill()
        bench.start()
        with bench.controller() as controller:
            controller.reset_emitter("a")
            controller.fix("b")
        bench.send(rest)
        live += bench.fixes(12)
        bench.stop()
        playback, fixes, warnings = play(recordings_in(bench.recordings)[::-1])
        with recordings_in(bench.recordings)[1].open("rb") as file:
            topics = {channel.topic for _, channel, _ in make_reader(file).iter_messages()}
    assert fixes == live
    assert (playback.verification.identical, playback.verification.compared) == (
        22,
        22,
    )  # with a notice from each start
    assert playback.dropped == {"encoding": 1}
    assert warnings == []
    assert topics == {"start", "bank", "nav", "toa", "tick", "command", "fix", "event", "status"}


@pytest.mark.parametrize("named", [True, False])
def test_under_the_cap_every_surviving_file_replays_alone(tmp_path, named):
    messages = [
        m for hour in range(8) for m in one_pass(["a" if named else None], hour * 3_600 * SECOND_NS, hour)
    ]
    live = fly(tmp_path, messages, max_mb=0.2)
    files = recordings_in(tmp_path / "recordings")
    assert len(files) > 3 and files[0].name != file_format.file_name(1)
    assert sum(path.stat().st_size for path in files) <= 0.2 * 2**20
    assert live == unbroken_fixes(messages)
    alone = [fix for path in files for fix in play([path])[1]]
    assert alone and alone == live[-len(alone) :]
    assert play(random.Random(1).sample(files, len(files)))[1:] == (alone, [])
    assert "gap" in play([files[0], files[2]])[2][0]


def test_what_if_carries_its_own_banks_across_files_and_restarts(tmp_path):
    first, rest = split(one_pass(["a", "b"]), 5)
    fly(tmp_path, first, max_mb=0.3)
    fly(tmp_path, rest, max_mb=0.3)
    files = recordings_in(tmp_path / "recordings")
    assert len(files) > 2 and files[0].name == file_format.file_name(1)
    playback, fixes, _ = play(files, OTHER_SETTINGS)
    assert fixes == unbroken_fixes(first + rest, OTHER_SETTINGS)
    assert not playback.verification.passed and "fix 0 (a)" in playback.verification.examples[0]
    with pytest.raises(InputError, match="earth"):
        play(files, Settings(body="mars"))


def test_a_damaged_calibration_that_a_status_meets_first_replays_alike(tmp_path):
    with closing(Pipeline(Settings(), tmp_path / "state", tmp_path / "recordings", Notifier())) as pipeline:
        pipeline.store.save(StoredTrack(ARCHIVED_AS, 0, False, 1, b"\xc1"))
        pipeline.rotate_recording()
        pipeline.status()
        for message in one_pass():
            pipeline.take(frames(message))
        assert any(b"calibration_damaged" in body for _, body in pipeline.commit())
    verification = play(recordings_in(tmp_path / "recordings"))[0].verification
    assert verification.identical == verification.compared > PULSES


def test_file_numbers_go_on_rising_in_a_folder_that_was_emptied(tmp_path):
    fly(tmp_path, one_pass()[:1])
    recordings_in(tmp_path / "recordings")[0].unlink()
    (tmp_path / "recordings/notes.mcap").write_text("not the recorder's")
    fly(tmp_path, one_pass()[:1], max_mb=0.1)
    assert sorted(path.name for path in (tmp_path / "recordings").iterdir()) == [
        file_format.file_name(2),
        "notes.mcap",
    ]


def test_input_that_gives_no_fix_is_recorded_by_the_next_status(bench):
    bench.recordings = bench.folder / "recordings"
    states = [message for message in one_pass() if message["topic"] == "nav"]
    bench.start()
    bench.send(states)
    bench.wait_for("status", lambda status: status["accepted"]["nav"] == len(states))
    bench.kill()
    steps = Playback(recordings_in(bench.recordings), None, lambda _: None).steps()
    assert [to_map(message) for message, _ in steps if message] == states


def test_two_services_cannot_record_into_one_folder_but_one_may_use_its_state_folder(tmp_path):
    with (
        closing(Pipeline(Settings(), tmp_path / "a", tmp_path / "a", Notifier())),
        pytest.raises(InputError, match="already using the recording folder"),
    ):
        Pipeline(Settings(), tmp_path / "b", tmp_path / "a", Notifier())


def test_a_file_cut_anywhere_gives_the_fixes_before_the_cut(tmp_path, short_flight):
    path, live = short_flight
    data, cut, counts = path.read_bytes(), tmp_path / "cut.mcap", []
    for length in (0, 3, 8, 40, *range(300, len(data), len(data) // 15), len(data) - 1):
        cut.write_bytes(data[:length])
        playback, fixes, warnings = play([cut])
        assert is_recording(cut) and playback.verification.passed == bool(fixes)
        assert fixes == live[: len(fixes)] and "truncated" in warnings[0]
        counts.append(len(fixes))
    assert counts == sorted(counts) and (counts[0], counts[-1]) == (0, PULSES)


def test_a_flipped_bit_ends_the_replay_with_a_warning_and_no_wrong_fix(tmp_path, short_flight):
    path, live = short_flight
    data = bytearray(path.read_bytes())
    data[data.index(b"sigma_ns", len(data) // 3) + 12] ^= 1
    (tmp_path / "flipped.mcap").write_bytes(data)
    _, fixes, warnings = play([tmp_path / "flipped.mcap"])
    assert 0 < len(fixes) < PULSES and fixes == live[: len(fixes)] and "damaged" in warnings[0]


@pytest.mark.parametrize("harmed", [b"continues", b"pos_m", b"\x06"], ids=["start", "input", "length"])
def test_verify_fails_on_a_damaged_file_of_which_it_compared_nothing(tmp_path, short_flight, harmed):
    data = bytearray(short_flight[0].read_bytes())
    data[data.index(harmed, 20) + 3] ^= 0x40
    (tmp_path / "flipped.mcap").write_bytes(data)
    verification = play([tmp_path / "flipped.mcap"])[0].verification
    assert (verification.compared, verification.passed) == (0, False)
    assert "1 damaged file" in verification.summary()
    if harmed == b"continues":
        assert flightgeo("replay", "--verify", tmp_path / "flipped.mcap", short_flight[0]).returncode == 1


def indexed(path):
    """What a reader that goes by the summary finds."""
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        messages = [(channel.topic, message.data) for _, channel, message in reader.iter_messages()]
        summary = reader.get_summary()
    assert summary.statistics.message_count == len(messages)
    return messages, summary.chunk_indexes


def test_a_file_cut_anywhere_is_finished_at_the_next_start(tmp_path, short_flight):
    data, (messages, chunks) = short_flight[0].read_bytes(), indexed(short_flight[0])
    ends = [chunk.chunk_start_offset + chunk.chunk_length for chunk in chunks]
    (tmp_path / "recordings").mkdir()
    lengths = (ends[0], ends[5] - 1, ends[5], ends[5] + 12, ends[-1] + 200, len(data) - 1, 0, 8, ends[0] - 1)
    paths = [tmp_path / "recordings" / file_format.file_name(number) for number in range(len(lengths))]
    for path, length in zip(paths, lengths, strict=True):
        path.write_bytes(data[:length])
    paths[0].write_bytes(data[: ends[0]] + bytes(5_000))  # as after a power cut
    fly(tmp_path, one_pass()[:1])
    for path, count in zip(paths, (1, 5, 6, 6, len(chunks), len(chunks)), strict=False):
        found, found_chunks = indexed(path)
        assert found == messages[: len(found)] and found_chunks == chunks[:count]
        assert path.read_bytes().startswith(data[: ends[count - 1] + chunks[count - 1].message_index_length])
        assert play([path])[2] == []
    assert not any(path.exists() for path in paths[6:])


def test_a_cut_file_that_is_also_damaged_is_left_as_it_is(tmp_path, short_flight):
    data = short_flight[0].read_bytes()[:-9].replace(b"sigma_ns", b"sigma_nS", 1)
    (tmp_path / "recordings").mkdir()
    (path := tmp_path / "recordings" / file_format.file_name(1)).write_bytes(data)
    fly(tmp_path, one_pass()[:1])
    assert path.read_bytes() == data


def test_a_snapshot_of_format_1_carries_on_with_its_waiting_pulse():
    first, rest = split(one_pass(), 0)
    states = [message for message in first + rest if message["topic"] == "nav"][:6]
    heard = [message for message in rest if message["topic"] == "toa"][:3]
    navigation = {}
    for nav in states:
        variance_m2 = nav["pos_sigma_m"] ** 2
        covariance_m2 = [variance_m2, 0.0, 0.0, variance_m2, 0.0, variance_m2]
        state = [
            nav["t_ns"],
            nav["pos_m"],
            nav["vel_mps"],
            covariance_m2,
            nav.get("vel_sigma_mps", 0.05) ** 2,
        ]
        navigation.setdefault(nav["sat"], []).append(state)
    detections = [[toa["sat"], toa["t_ns"], toa["sigma_ns"], 0.0, 0.0] for toa in heard[:2]]
    now_ns = heard[0]["t_ns"]
    snapshot = {
        "format": 1,
        "clock": [now_ns, {message["sat"]: message["t_ns"] for message in states + heard[:2]}, {}],
        "navigation": navigation,
        "groups": [["beacon", detections, now_ns, 700_000, now_ns + 2 * SECOND_NS, False]],
        "counts": [0, {}, {}],
    }
    tracker = Tracker(Settings())
    tracker.restore(msgpack.packb(snapshot))
    (fix,) = (fields for topic, fields in tracker.handle(from_map(heard[2])) if topic == "fix")
    assert msgpack.unpackb(msgpack.packb({**fix, "seq": 0})) == unbroken_fixes(states + heard)[0]


def test_a_gzipped_copy_is_read_and_counts_once(tmp_path, short_flight):
    path, live = short_flight
    (tmp_path / "copy").write_bytes(gzip.compress(path.read_bytes()))
    assert is_recording(tmp_path / "copy")
    assert play([tmp_path / "copy"])[1] == play([path, tmp_path / "copy"])[1] == live


@pytest.mark.parametrize(("profile", "words"), [("ros2", "not one that"), ("flightgeo", "format 3, newer")])
def test_a_foreign_or_newer_file_is_refused(tmp_path, profile, words):
    writer = Writer(str(tmp_path / "other.mcap"))
    writer.start(profile)
    writer.add_message(writer.register_channel("start", "msgpack", 0), 0, msgpack.packb({"format": 3}), 0)
    writer.finish()
    with pytest.raises(InputError, match=words):
        play([tmp_path / "other.mcap"])


@pytest.mark.parametrize(
    ("change", "passes"),
    [
        ({"pos_m": [6e6 + 0.005, 0.0, 0.0]}, True),
        ({"pos_m": [6e6 + 0.02, 0.0, 0.0]}, False),
        ({"cov_m2": [[1e4, 0.1], [0.0, 1.0]]}, True),
        ({"cov_m2": [[1e4 + 2, 0.0], [0.0, 1.0]]}, False),
        ({"azimuth_deg": 0.001}, True),
        ({"azimuth_deg": float("nan")}, False),
        ({"t_ns": 10**18 + 1}, False),
        ({"status": "ambiguous"}, False),
    ],
)
def test_verify_forgives_rounding_and_nothing_else(change, passes):
    fix = {"pos_m": [6e6, 0.0, 0.0], "cov_m2": [[1e4, 0.0], [0.0, 1.0]], "azimuth_deg": 179.999}
    fix |= {"t_ns": 10**18, "status": "resolved"}
    verification = Verification()
    verification.compare_step([("fix", fix)], [("fix", fix | change)])
    assert (verification.passed, verification.identical) == (passes, 0)


def test_verify_minds_an_events_fields_but_not_its_wording():
    flown, verification = {"code": "frequency_ignored", "text": "Old words.", "sat": "S1"}, Verification()
    for change in ({"text": "New words."}, {"sat": "S2"}):
        verification.compare_step([("event", flown)], [("event", flown | change)])
    assert (verification.identical, verification.differing) == (1, 1)


def test_verify_counts_missing_and_surplus_outputs():
    verification = Verification()
    verification.compare_step([("fix", {})], [])
    verification.compare_step([], [("event", {})])
    assert verification.differing == 2
