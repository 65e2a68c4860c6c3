"""What MkDocs needs to build pages that are written to be read in the repository too.

A page may link to any file of the repository, such as a report or a benchmark's results. Each such file is built into
the site under its path in the repository, so the site stands alone and names no host. A link to a file that does not
exist is left as it is, for MkDocs to report.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]

_LINK = re.compile(r"(?<=\]\()[^)#: ]+(?=[)# ])")  # the path of a relative link or picture
_FENCE = re.compile(r"^```(?P<language>\w+) *(?P<options>.*)$", re.MULTILINE)
_SEARCH_BOOSTS = {"jobs": 5, "reports": 0.2, "benchmarks": 0.2}  # by folder: a word of the trade finds its job first


def _target(file: File, link: str) -> Path:
    return (Path(file.abs_src_path).parent / link).resolve()


def _address(path: Path) -> str:
    """Where a file of the repository lies in the site."""
    docs = ROOT / "docs"
    return path.relative_to(docs if path.is_relative_to(docs) else ROOT).as_posix()


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add each file outside docs/ that a page links to, and those that it links to in turn."""
    pages = list(files.documentation_pages())
    while pages:
        page = pages.pop()
        for link in _LINK.findall(page.content_string):
            path = _target(page, link)
            if path.is_file() and files.get_file_from_path(_address(path)) is None:
                added = File(_address(path), str(ROOT), config.site_dir, config.use_directory_urls)
                files.append(added)
                if added.is_documentation_page():
                    pages.append(added)
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point the links at the site's copies, and turn the fences of docs/rewrite.py into those of MkDocs."""
    page.meta["search"] = {"boost": _SEARCH_BOOSTS.get(page.file.src_uri.partition("/")[0], 1)}

    def link_in_site(link: re.Match) -> str:
        path = _target(page.file, link[0])
        if not path.is_file():
            return link[0]
        return Path(os.path.relpath(_address(path), Path(page.file.src_uri).parent)).as_posix()

    def fence_in_site(fence: re.Match) -> str:
        if fence["language"] == "output":
            return "```{.text .output .no-copy}"
        return f'```{fence["language"]} title="{fence["options"]}"' if fence["options"] else fence[0]

    return _FENCE.sub(fence_in_site, _LINK.sub(link_in_site, markdown))
