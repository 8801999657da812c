"""XML files, read within limits, with a line number on every element."""

import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import shorten, suggestion
from mmdopt_carla.inputs.text import read_text

MAX_DEPTH = 64
MAX_TAGS = 3_000_000
MAX_ATTRIBUTES = 10_000_000
MAX_TAG_LENGTH = 4_000_000  # with the text that follows it [characters]

_DECLARED_ENCODING = r"""(\s*<\?xml[^>]{0,100}?encoding\s*=\s*["'])([\w.-]+)"""


class _PlacedElement(Element):
    __slots__ = ("line", "source")
    line: int
    source: str


def read_xml(path: Path | str) -> Element:
    """The root element. Tags lose their namespace prefix; entity declarations are refused."""
    return parse_xml(read_xml_text(path), str(path))


def read_xml_text(path: Path | str) -> str:
    """The file's text, with a declaration that stays true when it is passed on as UTF-8."""
    text = read_text(path, declared_encoding=_legacy_encoding)
    if declared := re.match(_DECLARED_ENCODING, text):
        text = f"{declared[1]}UTF-8{text[declared.end() :]}"
    # Nothing may precede a declaration. Blank lines move behind it, which keeps line numbers.
    if padded := re.match(r"(\s+)(<\?xml[^>]*>)", text):
        text = padded[2] + padded[1] + text[padded.end() :]
    return text


def parse_xml(text: str, source: str) -> Element:
    if text.count("<") > MAX_TAGS:
        raise InputError(f"{source}: more than the limit of {MAX_TAGS:,} tags")
    if text.count("=") > MAX_ATTRIBUTES:
        raise InputError(f"{source}: more than the limit of {MAX_ATTRIBUTES:,} attributes")
    if re.search(f"<[^<]{{{MAX_TAG_LENGTH}}}", text):
        raise InputError(f"{source}: a tag passes the limit of {MAX_TAG_LENGTH:,} characters")
    try:
        return _Parser(source).parse(text)
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        raise InputError(f"{source}:{error.lineno}: not valid XML: {problem}") from None


def element_error(element: Element, problem: str) -> InputError:
    """An error that names the file, line and tag of an element from `read_xml`."""
    place = f"{element.source}:{element.line}: " if isinstance(element, _PlacedElement) else ""
    return InputError(f"{place}<{element.tag}>: {problem}")


def attribute(element: Element, name: str) -> str:
    """An attribute that must be there."""
    if name not in element.attrib:
        near = [other for other in element.attrib if "mean" in suggestion(other, [name])]
        hint = f"; is {near[0]!r} a misspelling of it?" if near else ""
        raise element_error(element, f"the attribute {name!r} is missing{hint}")
    return element.attrib[name]


def number(element: Element, name: str, default: float | None = None) -> float:
    """An attribute as a finite number; required unless it has a default."""
    if default is not None and name not in element.attrib:
        return default
    text = attribute(element, name)
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        hint = "; write decimals with a point" if "," in text else ""
        raise element_error(element, f"{name} should be a number, not {shorten(text)}{hint}")
    return value


def _legacy_encoding(raw: bytes) -> str | None:
    """The declared encoding of bytes that are not UTF-8. Editors leave a stale "UTF-8" there."""
    declared = re.match(_DECLARED_ENCODING.encode(), raw)
    name = declared[2].decode() if declared else None
    return None if name and name.lower().startswith("utf") else name


class _Parser:
    """Expat, driven directly: ElementTree's own parser tells neither lines nor depth."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._depth = 0
        self._tree = TreeBuilder(element_factory=_PlacedElement)
        self._expat = expat.ParserCreate("utf-8")
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._tree.data
        self._expat.EntityDeclHandler = self._expat.AttlistDeclHandler = self._refuse_declaration

    def parse(self, text: str) -> Element:
        self._expat.Parse(text.encode(errors="replace"), True)
        return self._tree.close()

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._error(f"nested deeper than the limit of {MAX_DEPTH} levels")
        element = self._tree.start(tag.rpartition(":")[2], attributes)
        assert isinstance(element, _PlacedElement)
        element.source, element.line = self._source, self._expat.CurrentLineNumber

    def _end(self, tag: str) -> None:
        self._depth -= 1
        self._tree.end(tag.rpartition(":")[2])

    def _refuse_declaration(self, *_: object) -> None:
        raise self._error("XML entity and attribute declarations are not supported")

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._source}:{self._expat.CurrentLineNumber}: {problem}")
