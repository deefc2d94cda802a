"""MkDocs hooks that let one text serve both in the repository and as a site."""

import logging
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.pages import Page

_LOG = logging.getLogger("mkdocs.hooks")
_LINK_UPWARDS = re.compile(r"\[([^\]]+)\]\((\.\./[^)#]+)(?:#[^)]*)?\)")


def on_page_markdown(markdown: str, *, page: Page, config: MkDocsConfig, **_: object) -> str:
    """Check each link to the examples or the source, and replace it with its text, since the site lacks them."""
    docs = Path(config.docs_dir).resolve()

    def within_the_site(link: re.Match[str]) -> str:
        target = ((docs / page.file.src_uri).parent / link[2]).resolve()
        if target.is_relative_to(docs):
            return link[0]
        if not target.exists():
            _LOG.warning("%s links to %s, which does not exist", page.file.src_uri, link[2])
        return link[1]

    # GitHub takes a bare $ for mathematics, and MkDocs would print the backslash that prevents it.
    return _LINK_UPWARDS.sub(within_the_site, markdown).replace(r"\$", "$")
