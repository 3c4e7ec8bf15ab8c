"""GraphML and GEXF, parsed as a stream and with entities forbidden."""

from __future__ import annotations

from collections.abc import Iterable
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from ....core.base.errors import InputError
from ..base.reading import Reading, printable, shown
from ..base.table import Table
from .graphs import Graph

_FORMS = {"graphml": "GraphML", "gexf": "GEXF"}
_IS_UNDIRECTED = dict.fromkeys(("true", "1", "directed"), False) | dict.fromkeys(
    ("false", "0", "undirected", "mutual"), True
)
_OTHER_FORMS = {"graph": "XGMML", "RDF": "RDF", "gxl": "GXL"}
_MOST_DEPTH = 200


def read_xml(name: str, pieces: Iterable[str], reading: Reading) -> Table:
    from defusedxml import DefusedXmlException
    from defusedxml.expatreader import DefusedExpatParser

    parser = DefusedExpatParser()
    handler = _Handler(name)
    handler.setDocumentLocator(parser)
    parser.setContentHandler(handler)
    try:
        for at, piece in enumerate(pieces):
            parser.feed(piece if at else piece.lstrip("\ufeff \t\r\n"))
        parser.close()
    except SAXParseException as error:
        reason = printable(error.getMessage())
        raise InputError(
            f"{name}, line {error.getLineNumber()}: is not valid XML: {reason}"
        ) from None
    except DefusedXmlException:
        raise InputError(
            f"{name}: declares XML entities or an outside DTD. These can expand without limit, "
            "and none is allowed; remove the DOCTYPE"
        ) from None
    return handler.graph.table(reading)


class _Handler(ContentHandler):
    """The two formats differ only in how they spell attributes and direction."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.graph = Graph(name, "", "line")
        self._titles: dict[tuple[str, str], str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._scope = self._title = ""
        self._open: list[tuple[str, dict[str, str]]] = []
        self._text: list[str] | None = None
        self._depth = 0

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        tag = name.rpartition(":")[2]
        self._depth += 1
        if not self.graph.form:
            if tag not in _FORMS:
                form = _OTHER_FORMS.get(tag, "XML")
                raise self._error(f"is {form} with the root {shown(tag)}, not GraphML or GEXF")
            self.graph.form = _FORMS[tag]
        elif self._depth > _MOST_DEPTH:
            raise self._error(f"is nested more than {_MOST_DEPTH} levels deep")
        elif tag == "graph":
            # GEXF's default is undirected. GraphML has none, and its readers take it alike.
            way = attrs.get("edgedefault") or attrs.get("defaultedgetype")
            self.graph.undirected = way != "directed"
        elif tag == "attributes":
            self._scope = attrs.get("class", "")
        elif tag in ("key", "attribute"):
            self._scope = attrs.get("for", "all") if tag == "key" else self._scope
            key = attrs.get("id", "")
            self._title = attrs.get("attr.name") or attrs.get("title") or key
            self._titles[self._scope, key] = self._title
        elif tag in ("node", "edge"):
            self._start_item(tag, attrs)
        elif tag in ("data", "attvalue") and self._open:
            kind, values = self._open[-1]
            key = attrs.get("key") or attrs.get("for") or attrs.get("id", "")
            self._title = self._titles.get((kind, key)) or self._titles.get(("all", key), key)
            if tag == "data":
                self._text = []
            else:
                values[self._title] = attrs.get("value", "")
        elif tag in ("default", "NodeLabel", "Label.Text") and (tag == "default" or self._open):
            self._text = []
        elif tag == "hyperedge":
            raise self._error("has a hyperedge; list its members as an activity instead")

    def _start_item(self, tag: str, attrs: AttributesImpl) -> None:
        values = dict(self._defaults[tag])
        values.update((key, attrs[key]) for key in ("label", "weight") if key in attrs)
        self._open.append((tag, values))
        if tag == "node":
            self.graph.add_node(attrs.get("id"), values)
            return
        # Writers also put an edge's own attribute "type" there, which says nothing of direction.
        undirected = _IS_UNDIRECTED.get((attrs.get("directed") or attrs.get("type") or "").lower())
        self.graph.add_edge(
            attrs.get("source"), attrs.get("target"), values, self._line, undirected
        )

    def characters(self, content: str) -> None:
        if self._text is not None:
            self._text.append(content)

    def endElement(self, name: str) -> None:
        tag = name.rpartition(":")[2]
        self._depth -= 1
        if tag in ("node", "edge"):
            self._open.pop()
        elif tag in ("NodeLabel", "Label.Text") and self._text is not None and self._open:
            # yEd keeps a node's label inside its drawing, which is no attribute.
            text, self._text = "".join(self._text).strip(), None
            if text:
                self._open[-1][1].setdefault("label", text)
        elif tag in ("data", "default") and self._text is not None:
            text, self._text = "".join(self._text).strip(), None
            if tag == "data" and text and self._open:
                self._open[-1][1][self._title] = text
            for scope, defaults in self._defaults.items():
                if tag == "default" and self._scope in (scope, "all"):
                    defaults[self._title] = text

    @property
    def _line(self) -> int:
        return int(self._locator.getLineNumber())  # type: ignore[attr-defined]

    def _error(self, reason: str) -> InputError:
        return InputError(f"{self.graph.name}, line {self._line}: {reason}")
