"""Settings of the offline site, which `make manual` builds with Sphinx."""

import re
from pathlib import Path

from sphinx.util.logging import getLogger

project = "knitrig"
extensions = ["myst_parser"]
myst_heading_anchors = 3
smartquotes = False
highlight_language = "none"

html_theme = "furo"
html_title = "knitrig manual"
html_copy_source = html_show_copyright = html_use_index = False
html_theme_options = {"top_of_page_buttons": []}
html_static_path, html_css_files = ["_static"], ["manual.css"]
html_search_scorer = str(Path(__file__).parent / "_static/scorer.js")
# An excerpt is fetched from its page, which a browser refuses under file://.
html_show_search_summary = False

FETCHED = re.compile(r"""(?:\bsrc=|<link\b[^>]*\bhref=|url\(|@import )["']?(?:https?:)?//[^"')]*""")


def add_navigation(app, name, source):
    """The sidebar follows the home page's tables, so that the Markdown needs no directive."""
    if name == "index":
        for section in source[0].split("\n## ")[1:]:
            title, _, text = section.partition("\n")
            pages = re.findall(r"^\| \[([^]]+)\]\(([^)#]+)\.md\)", text, re.MULTILINE)
            entries = "".join(f"{label} <{page}>\n" for label, page in pages)
            if entries:
                source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{entries}```\n"


def refuse_the_network(app, error):
    """A bench's computer is often offline. A theme's upgrade could bring in a web font."""
    for file in Path(app.outdir).rglob("*"):
        if file.suffix in (".html", ".css"):
            for found in FETCHED.findall(file.read_text(encoding="utf-8")):
                getLogger(__name__).warning("%s fetches from the network: %s", file.name, found)
                app.statuscode = 1


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("build-finished", refuse_the_network)
