"""Formats that analysts have and that we do not read, so that each is refused by its name."""

import re
from typing import Final

_AS_OEM: Final = "Export the orbit as a CCSDS OEM"
_AS_CSV: Final = "Export the table as CSV, with every digit of its times"

_BY_FIRST_BYTES: Final = {
    (
        b"PK\x03\x04",
    ): "a zip archive or a workbook. Unpack it, or save the sheet as CSV with its times as text",
    (b"\xd0\xcf\x11\xe0",): "a workbook. Save the sheet as CSV with its times as text",
    (b"\x1f\x9d",): "packed with compress (.Z). Unpack it with gunzip",
    (b"\x1f\x8b",): "gzipped twice. Unpack it once with gunzip",
    (b"BZh9",): "packed with bzip2. Unpack it, or pack it with gzip",
    (b"\xfd7zXZ",): "packed with xz. Unpack it, or pack it with gzip",
    (b"\x28\xb5\x2f\xfd",): "packed with zstd. Unpack it, or pack it with gzip",
    (b"DAF/", b"NAIF/DAF", b"DAFETF", b"KPL/"): f"a SPICE kernel, which is not supported. {_AS_OEM}",
    (b"PAR1",): f"a Parquet file, which is not supported. {_AS_CSV}",
    (b"\x89HDF", b"CDF\x01", b"CDF\x02"): f"an HDF5 or netCDF file, which is not supported. {_AS_CSV}",
    (b"MATLAB 5", b"MATLAB 7"): f"a MATLAB file, which is not supported. {_AS_CSV}",
    (b"SQLite format 3",): "an SQLite database. A store of banks holds no detections: replay a recording",
    (b"%PDF-",): "a PDF document, which is not supported",
}
_BY_LINE: Final = {
    r"stk\.v\.\d": f"an STK file, which is not supported. {_AS_OEM}",
    r"FreeFlyer .*Ephemeris": f"a FreeFlyer ephemeris, which is not supported. {_AS_OEM}",
    r".*JPL/HORIZONS|\$\$SOE|Ephemeris / ": f"JPL Horizons output, which is not supported. {_AS_OEM}",
    r"H1\s+CPF": f"an ILRS prediction (CPF), which is not supported. {_AS_OEM}, or get its SP3 file",
    r"ephemeris_start:": f"a modified ITC ephemeris, which is not supported. {_AS_OEM}",
    r".*<Earth_(Explorer|Observation)_File": f"an Earth Explorer file, which is not supported. {_AS_OEM}",
    r".*RINEX VERSION / TYPE": "a RINEX file, which is not supported. For orbits, get an SP3 file",
    r"\*+ Week +\d+ almanac": "a YUMA almanac, which is not supported. Get an SP3 file",
    r"%=SNX": "a SINEX file, which is not supported",
    r"\$G[PNLAB][A-Z]{3},": "an NMEA log, which is not supported. Write its states as a table",
    r'.*"core:(datatype|version)"': "SigMF metadata. It describes samples, and a replay needs detections",
    r'(<.*)?<kml[\s>]|.*"type"\s*:\s*"FeatureCollection"': "a map (KML or GeoJSON), and holds no detections",
}
_CCSDS: Final = re.compile(r"CCSDS_(?!OEM|OMM)(\w{3})_VERS", re.IGNORECASE)


def named_by_first_bytes(start: bytes) -> str | None:
    """What the file is, and what to do about it. The text continues "the file is ..."."""
    return next((advice for magic, advice in _BY_FIRST_BYTES.items() if start.startswith(magic)), None)


def named_by_lines(head: list[str]) -> str | None:
    """The same for a text file."""
    for line in head:
        if other := _CCSDS.search(line):
            return f"a CCSDS {other[1].upper()}. Of the CCSDS messages, only an OEM or an OMM can be read"
        for pattern, advice in _BY_LINE.items():
            if re.match(pattern, line, re.IGNORECASE):
                return advice
    return None
