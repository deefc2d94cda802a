"""Read a page as a tree of elements."""

import re
from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self._tree = TreeBuilder()
        self.feed(html)
        self.root = self._tree.close()

    def handle_starttag(self, tag, attrs):
        self._tree.start(tag, dict(attrs))
        if tag == "meta":
            self._tree.end(tag)

    def handle_endtag(self, tag):
        assert self._tree.end(tag).tag == tag

    def handle_data(self, data):
        self._tree.data(data)

    def texts(self, path):
        return [" ".join(" ".join(element.itertext()).split()) for element in self.root.iterfind(f".//{path}")]

    def charts(self):
        return [figure.get("id") for figure in self.root.iter("figure")]

    def headlines(self):
        return dict(zip(self.texts("dt"), self.texts("dl/div/dd[1]"), strict=True))

    def legend(self, chart):
        return self.texts(f"figure[@id='{chart}']/ul/li")

    def lettering(self, chart):
        return self.texts(f"figure[@id='{chart}']/svg[@class='wide']//text")

    def rows(self, table):
        return self.texts(f"section[@id='{table}']//tbody/tr")

    def shapes(self, chart, style):
        """The corners of each path with that in its style, in the wide drawing. As in SVG, y grows downwards."""
        return [
            [(float(x), float(y)) for x, y in re.findall(r"(-?[\d.]+) (-?[\d.]+)", path.get("d"))]
            for path in self.root.iterfind(f".//figure[@id='{chart}']/svg[@class='wide']//g/path")
            if style in path.get("style", "")
        ]
