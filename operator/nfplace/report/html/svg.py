"""Convert a matplotlib figure to inline SVG."""

import io
import re
from xml.etree import ElementTree

from markupsafe import Markup
from matplotlib.figure import Figure

_EXCESS_DIGITS = re.compile(r"(\.\d)\d+")
_FONT_FAMILY = re.compile(r"font-family: [^;]*;? ?")


def inline(figure: Figure, attributes: dict[str, str]) -> Markup:
    """Return the figure as an SVG element that takes its size and font from the page."""
    file = io.StringIO()
    figure.savefig(file, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    root = ElementTree.fromstring(file.getvalue())
    for element in root.iter():
        _trim(element)
    for definitions in root.findall("defs[style]"):  # its rule would apply to the whole page
        root.remove(definitions)
    root.attrib = {"viewBox": root.attrib["viewBox"]} | attributes
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def _trim(element: ElementTree.Element) -> None:
    """Remove what inline SVG does not need: namespaces, the font, excess digits, and group ids that would clash."""
    element.tag = element.tag.rpartition("}")[2]
    element.attrib = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
    element.tail = None
    if element.tag == "text":
        element.set("style", _FONT_FAMILY.sub("", element.get("style", "")))
    else:
        element.text = None
    if element.tag == "g":
        element.attrib.pop("id", None)
    if outline := element.get("d"):
        element.set("d", re.sub(r" ?([A-Za-z]) ?", r"\1", " ".join(_EXCESS_DIGITS.sub(r"\1", outline).split())))
