"""The cells of an .xlsx file that look withdrawn: struck through, or in a hidden row."""

import posixpath
import re
import zipfile
from xml.etree import ElementTree

_HIDDEN = re.compile(r"""hidden(?<=\shidden)\s*=\s*["'](?:1|true)""")
_TAG = re.compile(r"<(?:\w+:)?(row|c)(\s[^>]*+)(?<!/)>")
_PLACE = re.compile(r"""\sr\s*=\s*["'](\w+)""")
_STYLE = re.compile(r"""\ss\s*=\s*["'](\d+)""")


def struck_styles(styles: bytes) -> set[str]:
    root = ElementTree.fromstring(styles)
    strikes = [font.find("{*}strike") for font in root.iterfind("{*}fonts/{*}font")]
    fonts = {str(n) for n, mark in enumerate(strikes) if mark is not None and mark.get("val") not in ("0", "false")}
    return {str(n) for n, style in enumerate(root.iterfind("{*}cellXfs/{*}xf")) if style.get("fontId") in fonts}


def sheet_titles(archive: zipfile.ZipFile) -> dict[str, str]:
    """By the name of the sheet's file within the archive, without its folder."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    files = {link.get("Id"): posixpath.basename(link.get("Target", "")) for link in links}
    return {
        files.get(value, ""): sheet.get("name", "")
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }


def marked_cells(sheet: str, title: str, struck: set[str]) -> dict[str, str]:
    """By a place such as Orders!A3, how it is marked."""
    if not struck and not _HIDDEN.search(sheet):
        return {}
    marks = {}
    is_hidden = False
    for tag in _TAG.finditer(sheet):
        if tag[1] == "row":
            is_hidden = _HIDDEN.search(tag[2]) is not None
            continue
        is_struck = (style := _STYLE.search(tag[2])) is not None and style[1] in struck
        if (is_struck or is_hidden) and (place := _PLACE.search(tag[2])):
            marks[f"{title}!{place[1]}"] = "struck through" if is_struck else "in a hidden row"
    return marks
