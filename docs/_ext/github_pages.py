"""Makes a site of Markdown that is written for GitHub, and so has no directives."""

import os
import re
import shutil
from pathlib import Path

from pygments.lexers.special import TextLexer

_LINK = re.compile(r"\[([^\]]+)\]\(([\w./-]+)\)")
_NAMED_BLOCK = re.compile(r"^```(\w+) (\S+)$", re.MULTILINE)
_PAGE_IN_DOCSTRING = re.compile(r"docs/(\w+)\.md")


def navigation(readme):
    """A table of contents for each group under "Manual", of the links in it."""
    manual = readme.partition("\n## Manual\n")[2].partition("\n## ")[0]
    for group in manual.split("\n### ")[1:]:
        caption = group.splitlines()[0]
        entries = "".join(f"{title} <{page}>\n" for title, page in _LINK.findall(group))
        yield f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def with_folders_as_archives(text, page, app):
    """Sphinx offers a linked file for download, but not a folder."""

    def relinked(link):
        target = page.parent / link[2]
        if not target.is_dir():
            return link[0]
        archive = shutil.make_archive(app.doctreedir / target.name, "zip", target.parent, target.name)
        return f"[{link[1]}]({Path(os.path.relpath(archive, page.parent)).as_posix()})"

    return _LINK.sub(relinked, text)


def adapt_page(app, name, source):
    page = Path(app.env.doc2path(name))
    if page.suffix != ".md":
        return
    source[0] = _NAMED_BLOCK.sub(r"```{code-block} \1\n:caption: \2\n", with_folders_as_archives(source[0], page, app))
    if name == app.config.root_doc:
        # Before the first section, or the pages would count as parts of the last.
        source[0] = source[0].replace("\n## ", "".join(navigation(source[0])) + "\n## ", 1)


def link_pages(app, what, name, obj, options, lines):
    lines[:] = [_PAGE_IN_DOCSTRING.sub(r":doc:`/docs/\1`", line) for line in lines]


def copy_front_page(app, error):
    if not error:
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", adapt_page)
    app.connect("autodoc-process-docstring", link_pages)
    app.connect("build-finished", copy_front_page)
