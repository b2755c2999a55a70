"""The shape of the source tree."""

from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCE_FOLDERS = ("benchmarks", "deploy", "examples", "flightgeo", "interfaces", "sim", "tests", "tools")
MAX_MODULES = 20


def test_no_folder_holds_more_than_twenty_modules():
    counts = Counter(
        path.parent.relative_to(ROOT).as_posix()
        for folder in SOURCE_FOLDERS
        for path in (ROOT / folder).rglob("*.py")
        if path.name != "__init__.py"
    )
    assert "flightgeo/cli" in counts
    crowded = {folder for folder, count in counts.items() if count > MAX_MODULES}
    assert not crowded
