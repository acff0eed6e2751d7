"""MkDocs hooks that add the README and CONTRIBUTING.md to the site, and mend the links that leave `docs/`."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
TOP_PAGES = {"index.md": "README.md", "CONTRIBUTING.md": "CONTRIBUTING.md"}
LINK = re.compile(r"\[([^\]]+)\]\((?!https?:|#)([^)#]+)(#[^)]*)?\)")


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
