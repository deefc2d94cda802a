"""Render HTML templates, escaping every name that comes from the user."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from nfplace.terminal import printable


def _visible(value: object) -> object:
    """Make control characters visible. HTML escaping keeps them, and one can reverse the rest of its line."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


_TEMPLATES = Environment(
    loader=PackageLoader("nfplace.report.html"),
    autoescape=True,
    finalize=_visible,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def render(name: str, **values: object) -> str:
    """Render the named template with those values."""
    return _TEMPLATES.get_template(name).render(values)
