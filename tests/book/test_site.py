import re
from functools import cache
from urllib.parse import unquote, urlsplit

import pytest
import yaml
from bs4 import BeautifulSoup
from playwright.sync_api import expect
from support import ROOT

CONTENTS = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
PAGES = ["index"] + [chapter["file"] for part in CONTENTS["parts"] for chapter in part["chapters"]]

# The contrast of each kind of text with the first opaque background behind it.
LEAST_CONTRAST = """() => {
  const parts = colour => colour.match(/[\\d.]+/g).map(Number);
  const weights = [0.2126, 0.7152, 0.0722];
  const light = rgb => weights.reduce((s, w, i) => s + w * (rgb[i] / 255) ** 2.2, 0.05);
  const texts = document.querySelectorAll('article :is(p, td, label, output, .slider button)');
  return Math.min(...[...texts].map(text => {
    let behind = text;
    while (parts(getComputedStyle(behind).backgroundColor)[3] < 1) behind = behind.parentElement;
    const a = light(parts(getComputedStyle(text).color));
    const b = light(parts(getComputedStyle(behind).backgroundColor));
    return Math.max(a / b, b / a);
  }));
}"""


@pytest.fixture
def visit(browser, site):
    """Open a page from disk with no network, and fail on any error or outside request."""
    problems, contexts = [], []

    def open_page(name, width=1400, theme="light"):
        size = {"width": width, "height": 900}
        contexts.append(browser.new_context(viewport=size, color_scheme=theme, offline=True))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("console", lambda m: m.type == "error" and problems.append(m.text))
        page.on("requestfailed", lambda request: problems.append(request.url))
        page.on("request", lambda r: r.url.startswith("http") and problems.append(r.url))
        page.goto((site / f"{name}.html").as_uri())
        page.evaluate("window.MathJax?.startup?.promise")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not problems


@pytest.mark.parametrize(
    ("width", "theme"), [(390, "light"), (390, "dark"), (1400, "light"), (1400, "dark")]
)
@pytest.mark.parametrize("name", PAGES)
def test_page_reads_well_offline(visit, name, width, theme):
    page = visit(name, width, theme)
    expect(page.locator("html")).to_have_attribute("data-theme", theme)
    expect(page.locator("article .math:not(:has(mjx-container))")).to_have_count(0)
    expect(page.locator("mjx-merror, mjx-mtext[style*='red']")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(LEAST_CONTRAST) > 4.5
    for image in page.locator("article img").all():
        assert len(image.get_attribute("alt")) > 40
        assert image.evaluate("image => image.naturalWidth") > 0
        box = image.bounding_box()
        assert box["x"] >= 0 and box["x"] + box["width"] <= width


@pytest.mark.parametrize(
    "name", ["index", "setup", "friction", "protocols", "excess-work", "window"]
)
def test_slider_changes_its_picture_by_keyboard(visit, name):
    page = visit(name)
    box, control = page.locator(".slider"), page.locator(".slider input")
    assert control.evaluate("input => input.labels[0].innerText").strip()
    control.press("Home")
    values, frames = set(), int(control.get_attribute("max")) + 1
    pictures = set()
    for _ in range(frames):
        values.add(box.locator("output").inner_text())
        pictures.add(box.locator("img").screenshot())
        control.press("ArrowRight")
    assert len(values) == len(pictures) == frames >= 10


def test_landing_page_plays_and_pauses_above_any_equation(visit):
    page = visit("index")
    control, button = page.locator(".slider input"), page.locator(".slider button")
    assert all(
        math.bounding_box()["y"] > control.bounding_box()["y"]
        for math in page.locator("article .math").all()
    )
    button.click()
    expect(control).to_have_value(control.get_attribute("max"), timeout=60_000)
    expect(button).to_have_text("Play")
    button.click()
    expect(button).to_have_text("Pause")
    control.press("Home")
    expect(button).to_have_text("Play")


def test_contents_open_on_a_phone(visit):
    page = visit("index", 390)
    page.locator("button.primary-toggle:visible").click()
    page.get_by_role("link", name="4. Friction").click(timeout=10_000)
    expect(page.locator("article h1")).to_contain_text("Friction")


def test_solutions_open_on_a_click(visit):
    solution = visit("theory").locator(".tag_solution")
    expect(solution.locator(".cell_output")).to_be_hidden()
    solution.get_by_text("Show the solution").click()
    expect(solution.locator(".cell_output")).to_contain_text("full model at duration 512")


@cache
def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@pytest.mark.parametrize("name", PAGES)
def test_no_broken_link_stray_markup_or_dead_widget(site, name):
    source = site / f"{name}.html"
    page = parsed(source)
    for link in page.select("a[href]"):
        address = urlsplit(link["href"])
        if not address.scheme:
            target = site / unquote(address.path) if address.path else source
            assert target.exists(), link
            assert not address.fragment or parsed(target).find(id=unquote(address.fragment)), link
    assert "jupyter.widget" not in str(page)
    assert not page.select(".problematic, .xref.myst, .stderr, .traceback")
    prose = " ".join(paragraph.get_text() for paragraph in page.select("article p"))
    assert not re.search(r"\{(glue|eq|numref|cite)|\$|\bnan\b(?! if)", prose)
    assert all(figure.select(".caption-number") for figure in page.select("article figure"))
