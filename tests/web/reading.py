"""Reads pages over HTTP. tests/e2e/test_pages.py goes through them in a browser."""

import html
import re

from fastapi.testclient import TestClient

from settlement.web.app import create_app


def client_of(site):
    return TestClient(create_app(site.settings))


def links(page):
    return [html.unescape(target) for target in re.findall(r'(?:href|action|src)="([^"#]+)[#"]', page)]


def text(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", re.sub(r"</?(wbr|data|b|span)\b[^>]*>", "", markup))).split())


def element(page, name):
    """The markup of the element with that id, which holds no other of its kind. Empty if there is none."""
    found = re.search(rf'<(\w+) id="{name}".*?</\1>', page, re.S)
    return found[0] if found else ""


def rows(page, name):
    """The text of each cell of a table, or of each item of a list."""
    markup = element(page, name)
    cells = [re.findall(r"<t[hd]\b.*?</t[hd]>", row, re.S) for row in re.findall(r"<tr\b.*?</tr>", markup, re.S)]
    return [list(map(text, row)) for row in cells] or list(map(text, re.findall(r"<li>.*?</li>", markup, re.S)))
