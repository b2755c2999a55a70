from collections import Counter

import pytest

from flightgeo.geometry.body import EARTH
from flightgeo.ground.files.inputs import open_input
from flightgeo.ground.files.options import ReadingOptions
from flightgeo.ground.orbits.loading import load_orbits
from flightgeo.ground.tables.detections import DetectionTable


def _write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.fixture
def dropped():
    return Counter()


@pytest.fixture
def read(tmp_path, dropped):
    """The detections of a table."""

    def read(content, **options):
        with open_input(_write(tmp_path / "pass.csv", content), ReadingOptions(**options)) as file:
            return list(DetectionTable(file, dropped).detections())

    return read


@pytest.fixture
def load(tmp_path):
    """The orbits of some files."""

    def load(*contents, body=EARTH):
        return load_orbits(
            [_write(tmp_path / f"orbit{n}.txt", each) for n, each in enumerate(contents)], body
        )

    return load
