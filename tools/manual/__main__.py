import sys
from pathlib import Path

from tools.manual.pages import PAGES, renewed

for path in (Path(sys.argv[1], name) for name in PAGES):
    path.write_text(renewed(path), encoding="utf-8")
