"""The gateway's one loop: it hears the service, takes commands and spends the byte budget."""

import math
import time
from contextlib import ExitStack
from typing import Final

import zmq

from flightgeo.gateway.budget import Pace
from flightgeo.gateway.catch_up import CatchUp
from flightgeo.gateway.downlink import Downlink
from flightgeo.gateway.links import open_link
from flightgeo.gateway.packets import layouts
from flightgeo.gateway.packets.codec import Content, size_range
from flightgeo.gateway.packets.housekeeping import status_content
from flightgeo.gateway.service_client import Feed, Requests, ServiceAddress
from flightgeo.gateway.settings import GatewaySettings
from flightgeo.gateway.uplink import Uplink
from flightgeo.service.logs import log
from flightgeo.service.systemd import Notifier
from flightgeo_interfaces import Event, Fix, Status

_TURN_S: Final = 0.1
_TURN_WHILE_ASKING_S: Final = 0.005
# A turn handles no more messages, or packets, than this before it looks at the others.
_BATCH: Final = 256
_STATUS_SHARE_OF_BUDGET: Final = 0.1
_RECONNECT_AFTER_S: Final = 30.0


class Gateway:
    def __init__(
        self, settings: GatewaySettings, service: ServiceAddress, link: str, downlink: str | None
    ) -> None:
        """Raises `InputError` for whatever keeps the gateway from starting."""
        service.check()
        with ExitStack() as cleanup:
            self._link = open_link(link, downlink, settings.link.unprotected)
            cleanup.callback(self._link.close)
            self._feed = cleanup.enter_context(Feed(service))
            requests = Requests(service, settings.commands.timeout_s)
            cleanup.callback(requests.close)
            self._cleanup = cleanup.pop_all()
        self._downlink = Downlink(settings)
        self._uplink = Uplink(settings, requests, self._downlink)
        self._catch_up = CatchUp(requests, self._downlink)
        self._pace = Pace(settings.downlink.rate_bps or self._link.default_rate_bps)
        status_s = self._pace.time_for_s(size_range(layouts.STATUS)[1] + size_range(layouts.GATEWAY)[1])
        self._status_period_s = max(settings.downlink.status_period_s, status_s / _STATUS_SHARE_OF_BUDGET)
        self._started_s = self._service_heard_s = self._reconnected_s = time.monotonic()
        self._status_due_s = self._service_status_due_s = 0.0
        self._stopping = False
        log("info", "started", link=link, output=service.output, status_period_s=self._status_period_s)

    def stop(self) -> None:
        """Make `run` return. Safe in a signal handler."""
        self._stopping = True

    def run(self) -> None:
        notifier = Notifier()
        with self._cleanup:
            notifier.ready()
            while not self._stopping:
                notifier.feed_watchdog()
                self._wait()
                now_s = time.monotonic()
                self._hear_ground(now_s)
                self._add_own_status(now_s)
                self._hear_service(now_s)
                self._catch_up.advance(now_s)
                self._uplink.advance(now_s)
                self._downlink.repeat_if_due(now_s)
                self._send()
            notifier.stopping()

    def _wait(self) -> None:
        wait_s = _TURN_WHILE_ASKING_S if self._uplink.is_asking or self._catch_up.is_asking else _TURN_S
        if self._downlink.waiting_count and self._link.is_ready:
            wait_s = min(wait_s, max(0.0, self._pace.free_at_s - time.monotonic()))
        poller = zmq.Poller()
        poller.register(self._feed.socket, zmq.POLLIN)
        for own, writes in self._link.sockets():
            poller.register(own, zmq.POLLIN | (zmq.POLLOUT if writes else 0))
        poller.poll(math.ceil(wait_s * 1e3))

    def _hear_ground(self, now_s: float) -> None:
        packets, damaged, new_contact = self._link.exchange(now_s)
        self._uplink.counts["uplink_damaged"] += damaged
        for packet in packets:
            self._uplink.take(packet, now_s)
        if new_contact:
            self._downlink.begin_contact()
            self._status_due_s = self._service_status_due_s = now_s

    def _hear_service(self, now_s: float) -> None:
        for _ in range(_BATCH):
            if (message := self._feed.take()) is None:
                break
            self._catch_up.hear(message)
            if isinstance(message, Fix):
                self._downlink.add_fix(message)
            elif isinstance(message, Event):
                self._downlink.add_event(message)
            else:
                self._hear_status(message, now_s)
            self._send()  # Where the link has room, no fix is replaced by the next.
        if now_s - max(self._service_heard_s, self._reconnected_s) > _RECONNECT_AFTER_S:
            self._reconnected_s = now_s
            self._feed.reconnect()

    def _hear_status(self, status: Status, now_s: float) -> None:
        self._service_heard_s = now_s
        self._downlink.time_ns = status.t_ns or 0
        # One that waited for a contact could make a dead service look alive.
        if self._link.is_ready and now_s >= self._service_status_due_s:
            self._service_status_due_s = now_s + self._status_period_s
            self._downlink.add_status(status_content(status))

    def _add_own_status(self, now_s: float) -> None:
        if self._link.is_ready and now_s >= self._status_due_s:
            self._status_due_s = now_s + self._status_period_s
            self._downlink.add_status(self._own_status(now_s))

    def _own_status(self, now_s: float) -> Content:
        counts = {**self._uplink.counts, "packets_dropped": self._downlink.dropped}
        values = {
            "t_ns": self._downlink.time_ns,
            "uptime_s": now_s - self._started_s,
            "service_silent_s": now_s - self._service_heard_s,
            "caught_up": "yes" if self._downlink.knows_all else "no",
            "emitters": self._downlink.emitter_count,
            "waiting": self._downlink.waiting_count,
            **{field.name: counts.get(field.name, 0) % 2**field.bits for field in layouts.GATEWAY_COUNTS},
        }
        return Content.of(layouts.GATEWAY, values)

    def _send(self) -> None:
        for _ in range(_BATCH):
            now_s = time.monotonic()
            if not (self._downlink.waiting_count and self._link.is_ready and now_s >= self._pace.free_at_s):
                return
            packet = self._downlink.next_packet(now_s)
            self._pace.spend(len(packet), now_s)
            self._link.send(packet, now_s)
