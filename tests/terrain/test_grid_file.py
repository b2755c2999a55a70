"""The stored format. format-1.grid is frozen: never make it again."""

import os
import zlib
from pathlib import Path

import pytest

from flightgeo.geometry.body import MARS
from flightgeo.terrain.surfaces import TerrainError, land
from support.elevation_files import answer

# Mars, from 1 S to 1 N and from 179 E to 179 W:
# -2,000 m, plus 900 m a degree north, less 400 m a degree east.
SAMPLE = Path(__file__).with_name("format-1.grid")


def opened(tmp_path, content):
    (tmp_path / "own.grid").write_bytes(content)
    return land(MARS, [str(tmp_path / "own.grid")])


def test_format_1_opens():
    surface = land(MARS, [str(SAMPLE)])
    assert surface.name == "terrain+c463bc27"
    assert answer(surface, 0.5, 179.5) == pytest.approx((-1_350, 4), abs=1)
    assert answer(surface, -0.3, -179.4) == pytest.approx((-2_510, 4), abs=1)
    assert answer(surface, 0, 180, 25_000)[0] == pytest.approx(-2_000, abs=70)


def test_every_flipped_bit_and_every_cut_is_refused(tmp_path):
    content = SAMPLE.read_bytes()
    opened(tmp_path, content)
    for at in [*range(40), *range(40, len(content), 11), len(content) - 1]:
        flipped = content[:at] + bytes([content[at] ^ 1 << at % 8]) + content[at + 1 :]
        for damaged in (flipped, content[:at]):
            with pytest.raises(TerrainError, match=r"own\.grid is (damaged|not a terrain grid)"):
                opened(tmp_path, damaged)


@pytest.mark.parametrize(
    ("change", "refusal"),
    [
        (lambda body: body[:16] + b"\2" + body[17:], "has format 2, and this flightgeo reads 1"),
        (lambda body: body.replace(b"768", b"769", 1), "damaged: no level has 769 steps"),
        (lambda body: body.replace(b"body", b"bodi", 1), "damaged"),
        (lambda body: body[:-9], "damaged"),
    ],
)
def test_a_right_checksum_does_not_excuse_wrong_content(tmp_path, change, refusal):
    body = change(SAMPLE.read_bytes()[:-4])
    with pytest.raises(TerrainError, match=refusal):
        opened(tmp_path, body + zlib.crc32(body).to_bytes(4, "little"))


def test_what_is_no_grid_is_refused_by_name(tmp_path):
    with pytest.raises(TerrainError, match="not a terrain grid: `flightgeo terrain` makes one"):
        opened(tmp_path, b"II*\0" + bytes(99))
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe", "a\0b", "x" * 300):
        with pytest.raises(TerrainError, match=r"is not a file|cannot be read"):
            land(MARS, [str(path)])
