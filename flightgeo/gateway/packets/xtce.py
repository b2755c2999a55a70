"""The layouts as XTCE 1.2 (CCSDS 660.0-B), in the part of it that Yamcs and space-packet-parser share."""

from collections.abc import Mapping
from typing import Final
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from flightgeo.gateway.packets import layouts
from flightgeo.gateway.packets.codec import Content, encode
from flightgeo.gateway.packets.fields import Choice, Field, Integer, Real, Text, unpack
from flightgeo.gateway.packets.layouts import Layout

ROOT_CONTAINER: Final = "CCSDSPacket"
_NAMESPACE: Final = "http://www.omg.org/spec/XTCE/20180204"
# The names that ground tools expect for the primary header.
_HEADER_NAMES: Final = ("VERSION", "TYPE", "SEC_HDR_FLG", "PKT_APID", "SEQ_FLGS", "SRC_SEQ_CTR", "PKT_LEN")


def xtce(apids: Mapping[str, int]) -> str:
    """`apids` has one for each channel."""
    system = Element("SpaceSystem", xmlns=_NAMESPACE, name="flightgeo")
    system.set("shortDescription", "Written by `flightgeo gateway --xtce`")
    _Telemetry(SubElement(system, "TelemetryMetaData"), apids)
    _add_commands(SubElement(system, "CommandMetaData"), apids["command"])
    indent(system)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(system, "unicode")}\n'


class _Telemetry:
    def __init__(self, parent: Element, apids: Mapping[str, int]) -> None:
        self._types = SubElement(parent, "ParameterTypeSet")
        self._parameters = SubElement(parent, "ParameterSet")
        self._containers = SubElement(parent, "ContainerSet")
        self._declared: set[str] = set()
        header = dict(zip(_HEADER_NAMES, layouts.PRIMARY_HEADER, strict=True))
        self._container(ROOT_CONTAINER, "The primary header", header).set("abstract", "true")
        # Other packets may share the link, and only ours have a kind.
        for apid in sorted({apids[layout.channel] for layout in layouts.TELEMETRY}):
            own = self._container(f"apid_{apid}", "A packet of flightgeo's", {"kind": layouts.KIND})
            own.set("abstract", "true")
            _inherit(own, ROOT_CONTAINER, VERSION=0, TYPE=0, PKT_APID=apid)
        for layout in layouts.TELEMETRY:
            fields = {f"{layout.family}_{field.name}": field for field in layout.fields}
            own = self._container(layout.name, layout.meaning, {**fields, "checksum": layouts.CHECKSUM})
            _inherit(own, f"apid_{apids[layout.channel]}", kind=layout.kind)

    def _container(self, name: str, meaning: str, fields: Mapping[str, Field]) -> Element:
        container = SubElement(self._containers, "SequenceContainer", name=name, shortDescription=meaning)
        entries = SubElement(container, "EntryList")
        for parameter, field in fields.items():
            if isinstance(field, Text):
                size = Integer("size", 8, f"The bytes of {field.name}, with its final zero")
                self._entry(entries, _size_name(parameter), size)
            self._entry(entries, parameter, field)
        return container

    def _entry(self, entries: Element, name: str, field: Field) -> None:
        SubElement(entries, "ParameterRefEntry", parameterRef=name)
        if name not in self._declared:
            self._declared.add(name)
            _add_type(self._types, "Parameter", name, field)
            described = {"parameterTypeRef": f"{name}_type", "shortDescription": field.meaning}
            SubElement(self._parameters, "Parameter", {"name": name, **described})


def _size_name(parameter: str) -> str:
    return f"{parameter}_size"


def _inherit(container: Element, base: str, **required: int) -> None:
    criteria = SubElement(SubElement(container, "BaseContainer", containerRef=base), "RestrictionCriteria")
    comparisons = SubElement(criteria, "ComparisonList")
    for name, value in required.items():
        SubElement(comparisons, "Comparison", parameterRef=name, value=str(value))


def _add_type(types: Element, role: str, name: str, field: Field) -> None:
    """`role` is Parameter or Argument."""

    def typed(form: str, unit: str = "", **attributes: str) -> Element:
        element = SubElement(types, f"{form}{role}Type", {"name": f"{name}_type", **attributes})
        units = SubElement(element, "UnitSet")
        if unit:
            SubElement(units, "Unit").text = unit
        return element

    def add_integer(element: Element, signed: bool = False) -> Element:
        encoding = "twosComplement" if signed else "unsigned"
        return SubElement(element, "IntegerDataEncoding", sizeInBits=str(field.bits), encoding=encoding)

    match field:
        case Integer(step=None):
            size = "64" if field.bits > 32 else "32"
            element = typed("Integer", field.unit, signed=str(field.signed).lower(), sizeInBits=size)
            add_integer(element, field.signed)
        case Integer():
            encoding = add_integer(typed("Float", field.unit, sizeInBits="64"), field.signed)
            polynomial = SubElement(SubElement(encoding, "DefaultCalibrator"), "PolynomialCalibrator")
            SubElement(polynomial, "Term", coefficient=repr(field.step), exponent="1")
        case Real():
            element = typed("Float", field.unit, sizeInBits="64")
            SubElement(element, "FloatDataEncoding", sizeInBits=str(field.bits), encoding="IEEE754_1985")
        case Choice():
            add_integer(element := typed("Enumerated"))
            labels = SubElement(element, "EnumerationList")
            for value, label in enumerate(field.labels):
                SubElement(labels, "Enumeration", value=str(value), label=label)
        case Text():
            _add_text_size(SubElement(typed("String"), "StringDataEncoding", encoding="UTF-8"), name, field)


def _add_text_size(encoding: Element, name: str, field: Text) -> None:
    bits = str(8 * (field.max_bytes + 1))
    if field.padded:
        size = SubElement(encoding, "SizeInBits")
        SubElement(SubElement(size, "Fixed"), "FixedValue").text = bits
    else:
        size = SubElement(encoding, "Variable", maxSizeInBits=bits)
        dynamic = SubElement(size, "DynamicValue")
        SubElement(dynamic, "ParameterInstanceRef", parameterRef=_size_name(name))
        SubElement(dynamic, "LinearAdjustment", slope="8", intercept="0")
    SubElement(size, "TerminationChar").text = "00"


def _add_commands(parent: Element, apid: int) -> None:
    types, commands = SubElement(parent, "ArgumentTypeSet"), SubElement(parent, "MetaCommandSet")
    for layout in layouts.COMMANDS:
        command = SubElement(commands, "MetaCommand", name=layout.name, shortDescription=layout.meaning)
        arguments = SubElement(command, "ArgumentList") if layout.fields else command
        container = SubElement(command, "CommandContainer", name=f"{layout.name}_command")
        entries = SubElement(container, "EntryList")
        for name, bits, value in _fixed_start(layout, apid):
            digits = value.to_bytes(-(-bits // 8)).hex()
            SubElement(entries, "FixedValueEntry", name=name, binaryValue=digits, sizeInBits=str(bits))
        for field in layout.fields:
            _add_type(types, "Argument", f"{layout.name}_{field.name}", field)
            described = {
                "argumentTypeRef": f"{layout.name}_{field.name}_type",
                "shortDescription": field.meaning,
            }
            SubElement(arguments, "Argument", {"name": field.name, **described})
            SubElement(entries, "ArgumentRefEntry", argumentRef=field.name)
        if layout.name in layouts.DELETING_COMMANDS:
            significance = {"consequenceLevel": "critical", "reasonForWarning": layout.meaning}
            SubElement(command, "DefaultSignificance", significance)


def _fixed_start(layout: Layout, apid: int) -> list[tuple[str, int, int]]:
    """Name, bits and value of each field before the arguments. The sender sets the count and the time."""
    fields = (*layouts.PRIMARY_HEADER, *layouts.COMMAND_HEADER, layouts.KIND)
    blank = Content(layout, bytes(sum(field.bits for field in layout.fields) // 8))
    values = unpack(fields, encode(blank, apid, 0)[: sum(field.bits for field in fields) // 8])
    return [(field.name, field.bits, values[field.name]) for field in fields]
