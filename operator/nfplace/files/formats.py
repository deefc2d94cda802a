"""Detect a file's format from its content, so that an error can name a format that is not supported."""

import re
from enum import StrEnum

from nfplace.errors import InputError
from nfplace.files.text import decode_start


class FileFormat(StrEnum):
    """Lists the formats that some command reads. Each value is the name that messages use."""

    TABLE = "a table"
    WORKBOOK = "a workbook or a zip archive"
    JSON = "JSON"
    MEASUREMENTS = "3GPP measurement XML"
    GRAPHML = "GraphML"
    GML = "GML"
    MANIFESTS = "a Kubernetes manifest"


_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": "an OpenDocument (ods) file",
    rb"PK\x03\x04": FileFormat.WORKBOOK,
    rb"PAR1[\x00-\x1f]|PAR1$": "a Parquet file",
    rb"ARROW1\0|FEA1\0": "an Arrow (Feather) file",
    rb"Obj\x01": "an Avro file",
    rb"ORC[\x00-\x08\x11]": "an ORC file",
    rb"\x89HDF": "an HDF5 file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"\x93NUMPY": "a NumPy file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"SQLite format 3": "an SQLite database",
    rb"\0\0\x27\x0a\0\0\0\0": "a shapefile",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n.{4}\x4d\x3c\x2b\x1a": "a packet capture (pcap)",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG": "a PNG image",
    rb"\xff\xd8\xff": "a JPEG image",
    rb"BZh\d(1AY&SY|\x17rE8P)": "a bzip2 archive",
    rb"\xfd7zXZ": "an xz archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard (zstd) archive",
    rb"\x04\x22\x4d\x18": "an LZ4 archive",
    rb"7z\xbc\xaf": "a 7z archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"\x1f\x8b": "a gzip archive within another",
    rb".{257}ustar[\0 ]": "a tar archive",
}
_XML_ROOTS = {
    "meascollecfile": FileFormat.MEASUREMENTS,
    "measdatafile": FileFormat.MEASUREMENTS,
    "graphml": FileFormat.GRAPHML,
    "mdc": "3GPP TS 32.401 measurement XML (mdc)",
    "omes": "Nokia's OMeS XML",
    "workbook": "an Excel 2003 XML spreadsheet",
    "html": "an HTML page",
    "table": "an HTML table",
    "kml": "KML",
    "gpx": "GPX",
    "gexf": "GEXF",
    "osm": "OpenStreetMap XML",
    "network": "SNDlib's XML",
}
_XML_ROOT = re.compile(
    r"(?:<\?[^>]*>\s*|<!--(?:(?!-->).)*-->\s*|<!(?!--)[^>]*>[\s\]>]*)*+<(?:[\w.-]+:)?([\w.-]+)[\s/>]", re.S
)
_TEXT = {
    r'\{.*"type"\s*:\s*"Feature(Collection)?"': "GeoJSON",
    r'\{\s*"[^\n]*\}[ \t]*\n\{\s*"': "JSON Lines",
    r'(?=\{).*"apiVersion"\s*:': FileFormat.MANIFESTS,
    r'\{\s*("|\}\s*$)|\[\s*(\{\s*"|\[|\]\s*$)': FileFormat.JSON,
    r'((//|#|```)[^\n]*\n\s*)++\{\s*"': FileFormat.JSON,  # Its parser will name the bad line.
    r"HTTP/[\d.]+ \d{3}": "an HTTP response with its headers",
    r"((#|Creator|Version)[^\n]*\n\s*)*+graph\s*\[": FileFormat.GML,
    r"(?i)((#|//)[^\n]*\n\s*)*+(strict\s+)?(di)?graph\b[^\n,;\t{]*+\s*\{": "Graphviz DOT",
    r"(?i)\*(vertices|network)\s": "a Pajek network",
    r"\?SNDlib native": "SNDlib's native format",
    r"(?i)(%[^\n]*\n\s*)*+@relation\s": "an ARFF file",
    r'# (HELP|TYPE) [a-z_:][\w:]* |[\w:]+\{\w+="[^\n]*\} [-+\d]': "Prometheus's text format",
    r"\w++(,\w++=[^ \n]++)? \w++=[^ \n]++ \d{10,19}(\n|$)": "InfluxDB's line protocol",
    r"((#|---)[^\n]*\n\s*)*+(apiVersion|kind): ": FileFormat.MANIFESTS,
}


def format_of(data: bytes) -> str:
    """Return a FileFormat, or the name of an unsupported format. Unrecognised text counts as a table."""
    for pattern, name in _BINARY.items():
        if re.match(pattern, data, re.DOTALL):
            return name
    text = decode_start(data).lstrip()
    if root := _XML_ROOT.match(text):
        return _XML_ROOTS.get(root[1].lower(), f"XML with the root <{root[1][:40]}>")
    return next((name for pattern, name in _TEXT.items() if re.match(pattern, text, re.DOTALL)), FileFormat.TABLE)


def wrong_format(source: str, found: str, expected: str) -> InputError:
    """Return the error for a file in a format that this command does not read."""
    return InputError(f"{source}: this is {found}; {'unpack it' if 'archive' in found else f'expected {expected}'}")
