"""The manual against the product."""

import argparse
import importlib
import re
from pathlib import Path

import pytest

from lanefix_host.cli import COMMANDS

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("hw/**/*.md")])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_interface_page_lists_every_flag(command):
    module = importlib.import_module(f"lanefix_host.commands.{command}")
    module.add_arguments(parser := argparse.ArgumentParser(add_help=False))
    row = re.search(rf"^\| \[`{command}`\].*", (ROOT / "docs/interface.md").read_text(), re.M)
    flags = {flag for action in parser._actions for flag in action.option_strings}
    assert set(re.findall(r"`(-[\w-]+)`", row[0])) == flags
    assert f"lanefix {command} " in module.__doc__


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_names_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []
