"""Reading a report back with the standard library's parser."""

from html.parser import HTMLParser


class Page(HTMLParser):
    """`tags` pairs each element's name with its attributes, and `rows` holds the cells of every table row."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.rows, self._texts, self._in_cell = [], [], [], False
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self._texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self._texts.append(data)
        if self._in_cell:
            self.rows[-1][-1] += data

    def all(self, name, **wanted):
        return [found for tag, found in self.tags if tag == name and wanted.items() <= found.items()]

    def figures(self, label):
        return len(self.all("svg", **{"aria-label": label}))
