"""Read back what a report says."""

from html.parser import HTMLParser


class Page(HTMLParser):
    """Its tags, links and pieces of text, and each table as a list of rows."""

    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.texts, self.tables = set(), [], [], []
        self._in_cell = False
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("th", "td"):
            self.tables[-1][-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell = False

    def handle_data(self, text):
        self.texts.append(text)
        if self._in_cell:
            self.tables[-1][-1][-1] += text

    def rows(self, heading):
        """The rows of the first table that has some heading, as dicts."""
        headings, *rows = next(table for table in self.tables if heading in table[0])
        return [dict(zip(headings, row, strict=True)) for row in rows]
