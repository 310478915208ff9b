"""XML as a stream of elements, with no tree, no entities, and limits on its depth and on the length of a value."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from xml.sax import ContentHandler, SAXParseException

from tracks.formats.input_file import BLOCK_BYTES
from tracks.formats.orbit_text import MAX_LINE_CHARACTERS, OrbitText
from tracks.problems import BadInput
from tracks.progress import report_progress

MAX_NESTING_LEVELS = 20


class XmlCutShort(BadInput):
    """The XML is sound as far as it goes, but ends before its elements do."""


class XmlTag(NamedTuple):
    """The start or the end of an element."""

    line: int
    name: str
    """Without the prefix of its namespace."""
    attributes: Mapping[str, str] | None
    """None at the end of an element."""
    text: str
    """At the end of an element, the text since the last tag, stripped."""


def nesting_error(source: OrbitText, line: int | None) -> BadInput:
    """Return the error for XML or JSON that is nested too deeply."""
    return source.error(f"it is nested over the limit of {MAX_NESTING_LEVELS} levels", "Export it again.", line)


class _TagCollector(ContentHandler):
    def __init__(self, source: OrbitText, parser: Any) -> None:
        super().__init__()
        self.source, self.parser = source, parser
        self.tags: list[XmlTag] = []
        self.depth, self.text = 0, ""

    def startElement(self, name: str, attrs: Any) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING_LEVELS:
            raise nesting_error(self.source, self.parser.getLineNumber())
        self.tags.append(XmlTag(self.parser.getLineNumber(), name.rpartition(":")[2], attrs, ""))
        self.text = ""

    def characters(self, content: str) -> None:
        self.text = (self.text + content).lstrip()[:MAX_LINE_CHARACTERS]

    def endElement(self, name: str) -> None:
        self.depth -= 1
        self.tags.append(XmlTag(self.parser.getLineNumber(), name.rpartition(":")[2], None, self.text.rstrip()))
        self.text = ""


def xml_tags(source: OrbitText) -> Iterator[XmlTag]:
    """Yield the start and the end of each element. `XmlCutShort` is raised only after all that are whole."""
    # Imported here to save start-up time.
    from defusedxml import DefusedXmlException
    from defusedxml.expatreader import create_parser

    parser = create_parser()
    collector = _TagCollector(source, parser)
    parser.setContentHandler(collector)
    # The text is decoded already, so the encoding that the file declares no longer holds.
    text = re.sub(r"\A(\s*)<\?xml[^>]{0,200}\?>", r"\1", source.text).rstrip("\0")
    is_all_fed = False
    try:
        for start in range(0, len(text), BLOCK_BYTES):
            parser.feed(text[start : start + BLOCK_BYTES])
            yield from collector.tags
            collector.tags.clear()
            report_progress("Parsing XML", start, len(text))
        is_all_fed = True
        parser.close()
        yield from collector.tags
    except DefusedXmlException:
        cause = "it declares XML entities or refers to outside ones, which are not read"
        raise source.error(cause, "Remove its DOCTYPE.", parser.getLineNumber()) from None
    except SAXParseException as error:
        cause, line = f"the XML is damaged: {error.getMessage()}", error.getLineNumber()
        if is_all_fed:
            raise XmlCutShort(cause, "Check that the file is whole.", file=source.name, line=line) from None
        raise source.error(cause, line=line) from None
