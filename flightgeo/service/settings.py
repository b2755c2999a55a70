"""The settings file: the tracker's tables, and the service's own. docs/operations.md explains these."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from flightgeo.common.toml_files import load_toml
from flightgeo.tracking.settings import Section, TrackerSettings

Text = Annotated[str, Field(min_length=1)]
Megabytes = Annotated[float, Field(ge=0.1, le=1e7)]


class StoreSettings(Section):
    survive: Literal["kill", "power-cut"] = "kill"
    max_mb: Megabytes = 256.0


class RecordingSettings(Section):
    max_mb: Megabytes = 1024.0


class InputSettings(Section):
    silent_after_s: Annotated[float, Field(ge=0.1, le=1e9)] = 10.0
    queue_mb: Megabytes = 64.0


class ControlSettings(Section):
    endpoint: Text | None = None


class SecuritySettings(Section):
    key: Text | None = None
    allowed: list[Text] = Field(default_factory=list)
    unprotected: bool = False

    @model_validator(mode="after")
    def _keys_are_complete(self) -> Self:
        if (self.key is None) != (not self.allowed):
            raise ValueError("key and allowed go together: give both, or neither")
        return self

    def relative_to(self, folder: Path) -> Self:
        if self.key is None:
            return self
        paths = {"key": str(folder / self.key), "allowed": [str(folder / name) for name in self.allowed]}
        return self.model_copy(update=paths)


class Settings(TrackerSettings):
    input: InputSettings = InputSettings()
    store: StoreSettings = StoreSettings()
    recording: RecordingSettings = RecordingSettings()
    control: ControlSettings = ControlSettings()
    security: SecuritySettings = SecuritySettings()


def load_settings(path: Path | None) -> Settings:
    """The defaults if there is no file. Key files and grids are named from the settings file's own folder."""
    if path is None:
        return Settings()
    settings = load_toml(path, Settings)
    files = {
        "security": settings.security.relative_to(path.parent),
        "terrain": settings.terrain.relative_to(path.parent),
    }
    return settings.model_copy(update=files)
