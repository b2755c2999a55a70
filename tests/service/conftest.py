import pytest

from support.service import Bench


@pytest.fixture
def bench():
    with Bench() as made:
        yield made


@pytest.fixture
def running(bench):
    bench.start()
    return bench
