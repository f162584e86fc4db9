"""What a page holds, as an HTML parser finds it."""

from html.parser import HTMLParser


class Page(HTMLParser):
    """Attributes:

    elements: Each tag with its attributes.
    text: All that is written on the page, plots included, with its spaces collapsed.
    plots: The text inside each plot, by the plot's description.
    """

    def __init__(self, html):
        super().__init__()
        self.elements, self.plots, self._pieces = [], {}, []
        self._plot = None
        self.feed(html)
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.elements.append((tag, attributes))
        if tag == "svg" and attributes.get("role") == "img":
            self._plot = self.plots[attributes["aria-label"]] = []

    def handle_endtag(self, tag):
        if tag == "svg":
            self._plot = None
        if tag in ("td", "th", "dt", "dd"):
            self._pieces.append(" ")

    def handle_data(self, data):
        if self.cdata_elem != "style":
            self._pieces.append(data)
        if self._plot is not None and data.strip():
            self._plot.append(data)

    @property
    def tags(self):
        return {tag for tag, _ in self.elements}

    def values(self, *names):
        """Every value of these attributes."""
        return [found[name] for _, found in self.elements for name in names if name in found]

    def plot(self, words):
        """The text in the plot whose description has these words, or None."""
        return next((text for name, text in self.plots.items() if words in name), None)
