"""The examples in the README and the docs run and make what is shown, and the links lead somewhere.

With SDFLOW_REDRAW=1, the pictures that the examples make replace those in docs/images.
"""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.command_line import exit_code

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCREENSHOTS = ("explorer.png",)


def pictures(text):
    return [name for name in re.findall(r"\]\(images/([^)]+)\)", text) if name not in SCREENSHOTS]


def has_examples(page):
    text = page.read_text(encoding="utf-8")
    return "```python" in text or pictures(text)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.filterwarnings("ignore::sdflow.SdflowWarning")
@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_give_the_output_and_pictures_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "example"}
    for block in re.finditer(r"(?ms)^```python\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", text):
        exec(compile("\n" * text.count("\n", 0, block.start(1)) + block[1], page, "exec"), names)
        assert (block[2] or "") in re.sub(r" +\n", "\n", capsys.readouterr().out)
    for name in pictures(text):
        for command in re.findall(rf"(?m)^sdflow (.* {re.escape(name)})$", text) * (not Path(name).exists()):
            assert exit_code(*shlex.split(command)) == 0
        assert Path(name).stat().st_size
        if os.environ.get("SDFLOW_REDRAW"):
            shutil.copy(name, page.parent / "images")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_and_the_site_list_every_page():
    index = ROOT / "docs" / "index.md"
    readme, site = (page.read_text(encoding="utf-8") for page in (PAGES[0], index))
    pages = [page.stem for page in PAGES[1:] if page != index]
    assert [page for page in pages if f"docs/{page}.md" not in readme or page not in site.split()] == []
