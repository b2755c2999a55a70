"""Each test runs once for each --image. What the tests measure is printed at the end."""

import subprocess
import tempfile
from pathlib import Path

import pytest
from emulation import Image, target_name


def pytest_addoption(parser):
    parser.addoption("--image", action="append", default=[], help="an .image.tar.gz from `make images`")


def pytest_generate_tests(metafunc):
    paths = [Path(name).resolve() for name in metafunc.config.getoption("image")]
    if not paths:
        raise pytest.UsageError("these tests need images: run `make test-arm`")
    metafunc.parametrize("image", paths, indirect=True, ids=target_name)


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("measured")
    reports = terminalreporter.getreports("passed") + terminalreporter.getreports("failed")
    for name, text in sorted(entry for report in reports for entry in report.user_properties):
        terminalreporter.write_line(f"{name}  {text}")


@pytest.fixture(scope="session")
def unpacked():
    return {}


@pytest.fixture
def image(request, unpacked, tmp_path_factory):
    if request.param not in unpacked:
        unpacked[request.param] = Image(request.param, tmp_path_factory.mktemp("image") / "root")
    return unpacked[request.param]


@pytest.fixture
def report(image, record_property):
    return lambda text: record_property(image.name, text)


@pytest.fixture
def folder():
    """Unlike pytest's own, its path is short enough for ipc sockets."""
    with tempfile.TemporaryDirectory(prefix="fg") as name:
        yield Path(name)


@pytest.fixture
def spawn():
    """Starts processes that end with the test. Their logs are shown if it fails."""
    processes = []

    def start(command, **options):
        processes.append(subprocess.Popen([*map(str, command)], **options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
