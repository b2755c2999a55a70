"""The manual lists what the code has."""

import re
from pathlib import Path

from flightgeo import limits
from flightgeo.service.events import ALL_EVENTS, REJECT_CAUSES
from flightgeo.service.settings import Settings
from flightgeo.tracking.events import DROP_CAUSES
from flightgeo.tracking.settings import TrackerSettings
from flightgeo_interfaces import Status

DOCS = Path(__file__).parents[2] / "docs"


def rows(page, heading):
    """The cells of each table row under a heading, by the name in the first."""
    section = (DOCS / page).read_text().split(f"# {heading}\n")[1].split("\n#")[0]
    found = re.findall(r"^\| `([^`]+)` \| (.*) \|$", section, re.MULTILINE)
    return {name: rest.split(" | ") for name, rest in found}


def test_every_event_is_listed_with_its_severity_and_meaning():
    listed = {code: cells[:2] for code, cells in rows("events.md", "Events").items()}
    assert listed == {kind.code: [kind.severity, kind.meaning] for kind in ALL_EVENTS}


def test_every_cause_is_listed():
    assert rows("events.md", "Rejected input") == {cause: [text] for cause, text in REJECT_CAUSES.items()}
    assert rows("events.md", "Dropped input") == {cause: [text] for cause, text in DROP_CAUSES.items()}


def test_every_limit_is_listed_with_its_value():
    def value(text):
        number, _, unit = text.replace(",", "").partition(" ")
        return float(number) * {"KiB": 2**10, "MiB": 2**20}.get(unit, 1)

    listed = {name: value(cells[0]) for name, cells in rows("limits.md", "Limits").items()}
    assert listed == {name: limit for name, limit in vars(limits).items() if name.isupper()}


def test_every_setting_of_the_service_is_listed():
    tables = {
        name: table
        for name, table in Settings().model_dump().items()
        if name not in TrackerSettings.model_fields
    }
    assert set(rows("operations.md", "Settings")) == {
        f"{name}.{key}" for name in tables for key in tables[name]
    }


def test_every_field_of_the_status_is_explained():
    page = (DOCS / "operations.md").read_text()
    assert [field for field in Status.model_fields if f"`{field}`" not in page] == []
