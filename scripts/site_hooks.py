"""MkDocs hooks: the README and CONTRIBUTING.md as pages, links that leave `docs/`, and members' names in the search."""

import json
import re
from pathlib import Path

from mkdocs.plugins import event_priority
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
TOP_PAGES = {"index.md": "README.md", "CONTRIBUTING.md": "CONTRIBUTING.md"}
LINK = re.compile(r"\[([^\]]+)\]\((?!https?:|#)([^)#]+)(#[^)]*)?\)")
MEMBER = re.compile(r"#grafics_pyg\..*?([A-Z]\w*\.\w+)$")


def on_files(files, config):
    for name, source in TOP_PAGES.items():
        files.append(File.generated(config, name, content=(ROOT / source).read_text(encoding="utf-8")))
    return files


def on_page_markdown(markdown, page, config, files):
    is_top = page.file.src_uri in TOP_PAGES
    folder = ROOT if is_top else (ROOT / "docs" / page.file.src_uri).parent
    pages = {ROOT / source: name for name, source in TOP_PAGES.items()}

    def mended(link):
        text, target, anchor = link[1], (folder / link[2]).resolve(), link[3] or ""
        if target in pages:
            return f"[{text}]({pages[target]}{anchor})"
        if target.is_relative_to(ROOT / "docs"):
            return link[0].replace("](docs/", "](")
        # The site holds no source files, so such a link becomes its text.
        return text if target.exists() else link[0]

    # MkDocs leaves the paths in raw HTML alone, though it serves each page from a folder of its own.
    markdown = markdown.replace('src="figures/', 'src="../figures/').replace('src="docs/', 'src="')
    return LINK.sub(mended, markdown)


@event_priority(-100)
def on_post_build(config):
    """A member's heading is its bare name, so the search would not find `Grafics.fit`."""
    file = Path(config.site_dir, "search/search_index.json")
    index = json.loads(file.read_text(encoding="utf-8"))
    for entry in index["docs"]:
        if member := MEMBER.search(entry["location"]):
            entry["title"] += f" ({member[1]})"
    file.write_text(json.dumps(index), encoding="utf-8")
