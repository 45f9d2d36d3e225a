"""Reads a report, or a notebook's output, as a browser would before running its scripts."""

import json
from html.parser import HTMLParser


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags = []
        self.links = []
        self.frames = []
        self.texts = {}
        self._inside = None
        self.feed(text)

    @classmethod
    def at(cls, path):
        return cls(path.read_text("utf-8"))

    @property
    def figures(self):
        return json.loads(self.texts["figures"])

    @property
    def charted(self):
        return {trace["name"] for trace in self.figures["trace"]["parameters"]}

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key in ("href", "src")]
        self._inside = dict(attributes).get("id", tag)
        if tag == "iframe":
            self.frames.append(dict(attributes))

    def handle_data(self, data):
        self.texts.setdefault(self._inside, data)
