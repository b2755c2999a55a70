"""A bank as bytes, from which it comes back bit for bit.

Each record is a msgpack map from its tag to its fields, and states are found by their effect's name. So
a new effect needs no new format, and nor does a new last field that has a default. Any other change
needs a new `tracking.tracks.track.FORMAT` and a migration.
"""

from functools import lru_cache
from typing import Any, Final

import msgpack
from librt.vecs import vec

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.calibration.correction import Correction
from flightgeo.estimation.calibration.reference import ReferencePass
from flightgeo.estimation.filter.gaussian import Gaussian
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import Layout, layout_of
from flightgeo.estimation.filter.matrices import Vector
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.pulse import Pulse, Reception
from flightgeo.estimation.filter.residuals import Residual
from flightgeo.estimation.filter.separate_bias import SeparateBias
from flightgeo.estimation.filter.watch import Suspicion, Watch
from flightgeo.estimation.integrity.cusum import Cusum, Innovation
from flightgeo.estimation.mixture.component import Component
from flightgeo.estimation.mixture.history import History
from flightgeo.estimation.records import values
from flightgeo.geometry.body import Body
from flightgeo.geometry.site import Site

# The tags are part of the format.
_RECORDS: Final[dict[bytes, Any]] = {
    b"bank": Bank,
    b"history": History,
    b"component": Component,
    b"filter": Hypothesis,
    b"site": Site,
    b"pulse": Pulse,
    b"rx": Reception,
    b"watch": Watch,
    b"suspicion": Suspicion,
    b"correction": Correction,
    b"reference": ReferencePass,
    b"res": Residual,
    b"cusum": Cusum,
    b"innovation": Innovation,
}
_TAGS: Final = {kind: tag for tag, kind in _RECORDS.items()}
# Records whose vectors are kept as little-endian doubles.
_GAUSSIAN: Final = b"gaussian"
_BIAS: Final = b"bias"
_LAYOUT: Final = b"layout"
# These stand for the reader's own, and are not stored.
_MODEL: Final = b"model"
_BODY: Final = b"body"


def plain(record: Any) -> Any:
    """The hook with which a msgpack encoder packs a bank."""
    tag = _TAGS.get(type(record))
    if tag is not None:
        return {tag: values(record)}
    if isinstance(record, Gaussian):
        return {_GAUSSIAN: (_doubles(record.mean), _doubles(record.triangle), record.bias)}
    if isinstance(record, SeparateBias):
        return {_BIAS: (_doubles(record.pulls), _doubles(record.score), _doubles(record.information))}
    if isinstance(record, Layout):
        return {_LAYOUT: _packed_layout(record)}
    if isinstance(record, Model):
        return {_MODEL: None}
    if isinstance(record, Body):
        return {_BODY: None}
    raise TypeError(f"{type(record).__name__} has no stored form")


def revived(packed: Any, model: Model) -> Any:
    """Undoes `plain`, on what msgpack has read."""
    if isinstance(packed, list):
        if packed and isinstance(packed[0], float):
            return tuple(packed)  # a vector
        return [revived(each, model) for each in packed]
    if isinstance(packed, dict):
        for tag, fields in packed.items():
            if isinstance(tag, bytes):
                return _record(tag, fields, model)
        return {key: revived(value, model) for key, value in packed.items()}
    return packed


def _record(tag: bytes, fields: Any, model: Model) -> Any:
    if tag == _MODEL:
        return model
    if tag == _BODY:
        return model.body
    if tag == _LAYOUT:
        return _revived_layout(fields)
    if tag == _GAUSSIAN:
        return Gaussian(_floats(fields[0]), _floats(fields[1]), revived(fields[2], model))
    if tag == _BIAS:
        return SeparateBias(_floats(fields[0]), _floats(fields[1]), _floats(fields[2]))
    record = _RECORDS[tag](*[revived(each, model) for each in fields])
    if isinstance(record, Hypothesis):
        check_size(record)
    return record


@lru_cache(maxsize=256)
def _packed_layout(layout: Layout) -> bytes:
    return bytes(msgpack.packb(layout.blocks))


@lru_cache(maxsize=256)
def _revived_layout(data: bytes) -> Layout:
    return layout_of([(effect, owner, count) for effect, owner, count in msgpack.unpackb(data)])


def check_size(hypothesis: Hypothesis) -> None:
    size, state = hypothesis.layout.size, hypothesis.state
    if len(state.mean) != size or 2 * len(state.triangle) != size * (size + 1):
        raise ValueError("a state has the wrong size")


def _doubles(numbers: Vector) -> bytes:
    """In the processor's own byte order, which is little-endian on every supported one."""
    return bytes(memoryview(numbers))


def _floats(data: bytes) -> Vector:
    return vec[float](memoryview(data).cast("d"))
