"""XML that is safe to read: no entities, nothing fetched, and a bounded depth."""

import io
import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from .._errors import InputError
from .._limits import Limit, require_memory

XML_DEPTH = Limit("FADEOUT_MAX_XML_DEPTH", 400, "levels of nested XML")

_DECLARATION = re.compile(r"\A(\s*)(?:<\?xml\s[^>]*\?>)?")


def xml_root(text: str, name: str) -> Element:
    """The root of the document `text`, from the file `name`."""
    require_memory(12 * len(text), f"Reading {name}", "Use a smaller file")
    depth, deepest = 0, XML_DEPTH.value
    try:
        for event, element in iterparse(io.StringIO(_declared(text)), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > deepest:
                XML_DEPTH.check(depth, name)
            root: Element = element  # the last to end
    except DefusedXmlException:
        raise InputError(
            f"{name} declares XML entities, which are never expanded: write them out, and remove its DOCTYPE."
        ) from None
    except ParseError as error:
        raise InputError(f"{name} is not well-formed XML ({error}): mend it there, or save it again.") from None
    return root


def checked_xml(text: str, name: str) -> str:
    """The document, declared as UTF-8 and with its lines unmoved, once it is safe to give to another
    parser."""
    xml_root(text, name)
    return _declared(text)


def _declared(text: str) -> str:
    return _DECLARATION.sub(r'<?xml version="1.0" encoding="UTF-8"?>\1', text, count=1)
