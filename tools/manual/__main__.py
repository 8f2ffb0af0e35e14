import sys
from pathlib import Path

from tools.manual.pages import renewed

for page in Path(sys.argv[1]).rglob("*.md"):
    text = page.read_text(encoding="utf-8")
    if (fresh := renewed(text)) != text:
        page.write_text(fresh, encoding="utf-8")
