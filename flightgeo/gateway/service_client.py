"""The gateway's two connections to the service. Neither ever makes the gateway's loop wait."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Final, NamedTuple, TypeVar

import zmq
from pydantic import ValidationError

from flightgeo.limits import MAX_GATEWAY_QUEUE
from flightgeo.service.logs import log
from flightgeo_interfaces import CommandError, Controller, Event, Fix, Keys, MessageError, Status, Subscriber
from flightgeo_interfaces.endpoints import Socket, check_endpoint

T = TypeVar("T")

_REMEDY: Final = "give --key and --service-key, or --unprotected"


class ServiceAddress(NamedTuple):
    output: str
    # A state folder, or a control endpoint.
    control: str
    keys: Keys | None = None
    unprotected: bool = False

    def check(self) -> None:
        for endpoint in (self.output, *([self.control] if "://" in self.control else [])):
            check_endpoint(endpoint, may_leave_host=self.unprotected or self.keys is not None, remedy=_REMEDY)


class Feed(Subscriber):
    """A subscriber that can share a poll with other sockets."""

    def __init__(self, address: ServiceAddress) -> None:
        super().__init__(address.output, keys=address.keys, unprotected=address.unprotected)
        self._socket.set(zmq.RCVHWM, MAX_GATEWAY_QUEUE)

    @property
    def socket(self) -> Socket:
        return self._socket

    def take(self) -> Fix | Event | Status | None:
        try:
            return self.receive(0.0)
        except MessageError as error:
            log("warning", "message_skipped", reason=str(error))
            return None

    def reconnect(self) -> None:
        """After a refused key, ZeroMQ never tries again by itself."""
        with suppress(zmq.ZMQError):
            self._socket.disconnect(self.endpoint)
        self._socket.connect(self.endpoint)


class Requests:
    """Runs control requests on a thread of their own, one at a time."""

    def __init__(self, address: ServiceAddress, timeout_s: float) -> None:
        self._address = address
        self._timeout_s = timeout_s
        self._controller: Controller | None = None
        self._thread = ThreadPoolExecutor(1, "control")

    def submit(self, request: Callable[[Controller], T]) -> Future[T]:
        """It fails with `TimeoutError`, or with `InputError` for a refusal or a missing state folder."""
        return self._thread.submit(self._run, request)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._disconnect()

    def _run(self, request: Callable[[Controller], T]) -> T:
        # Made late and anew, because the service and its folder may come after the gateway, or be replaced.
        if self._controller is None:
            _, target, keys, unprotected = self._address
            self._controller = Controller(
                target, keys=keys, unprotected=unprotected, timeout_s=self._timeout_s
            )
        try:
            return request(self._controller)
        except TimeoutError:
            self._disconnect()
            raise
        except ValidationError:
            raise CommandError("the service's answer cannot be read: is it of another version?") from None

    def _disconnect(self) -> None:
        if self._controller is not None:
            self._controller.close()
            self._controller = None
