"""The gateway's settings file. docs/gateway.md explains each key."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from flightgeo.common.toml_files import load_toml

# 2047 is the idle packet's.
Apid = Annotated[int, Field(ge=0, le=2046)]
Seconds = Annotated[float, Field(ge=0.1, le=1e7)]


class _Table(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="forbid", frozen=True)


class Apids(_Table):
    fix: Apid = 0x120
    event: Apid = 0x121
    status: Apid = 0x122
    reply: Apid = 0x123
    command: Apid = 0x124

    @model_validator(mode="after")
    def _commands_have_their_own(self) -> Self:
        if list(self.model_dump().values()).count(self.command) > 1:
            raise ValueError("command needs an APID of its own, as its sequence count is the sender's")
        return self


class LinkSettings(_Table):
    unprotected: bool = False


class DownlinkSettings(_Table):
    rate_bps: Annotated[float, Field(ge=10, le=1e10)] | None = None
    status_period_s: Seconds = 10.0
    repeat_period_s: Seconds = 600.0


class CommandSettings(_Table):
    allow_delete: bool = False
    timeout_s: Seconds = 5.0


class GatewaySettings(_Table):
    link: LinkSettings = LinkSettings()
    downlink: DownlinkSettings = DownlinkSettings()
    commands: CommandSettings = CommandSettings()
    apid: Apids = Apids()


def load_gateway_settings(path: Path | None) -> GatewaySettings:
    return GatewaySettings() if path is None else load_toml(path, GatewaySettings)
