"""What the CCSDS messages share: their XML, and their numbers."""

import math
import re
import unicodedata
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from flightgeo.ground.files.inputs import InputFile
from flightgeo_interfaces.errors import InputError


def xml_root(file: InputFile) -> Element:
    """The text is decoded already, so its declaration of an encoding is dropped."""
    try:
        root: Element = fromstring(re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", file.whole_text()))
    except (ParseError, DefusedXmlException) as error:
        raise InputError(f"{file.path} is not XML that can be read: {error}") from None
    return root


def descendants(element: Element, tag: str) -> Iterator[Element]:
    return (each for each in element.iter() if tag_of(each) == tag)


def tag_of(element: Element) -> str:
    """In capitals, and without its namespace."""
    return element.tag.rpartition("}")[2].upper()


def number_in(place: str, word: str) -> float:
    """Takes Fortran's exponents, and a decimal comma: these numbers are never grouped."""
    try:
        number = float(
            unicodedata.normalize("NFKC", word)
            .upper()
            .replace("D", "E")
            .replace(",", ".")
            .replace("\u2212", "-")
        )
    except ValueError:
        number = math.nan
    if not abs(number) < 1e30:
        raise InputError(f"{place}: {word[:40]!r} is not a number.")
    return number
