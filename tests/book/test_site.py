import fcntl
import io
import re
import subprocess
import tomllib
from functools import cache
from urllib.parse import unquote, urlsplit
from zipfile import ZipFile

import archive
import pytest
import yaml
from bs4 import BeautifulSoup
from chapters import BOOK
from PIL import Image
from playwright.sync_api import expect
from support import ROOT
from tools import BUILD, INTERACTIVE, RAW_MARKUP

CONTENTS = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
PAGES = ["index"] + [chapter["file"] for part in CONTENTS["parts"] for chapter in part["chapters"]]
SLIDERS = ["index", *INTERACTIVE]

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


# A digest of the pixels that an image shows.
PIXELS = """async image => {
  await image.decode();
  const canvas = new OffscreenCanvas(image.naturalWidth, image.naturalHeight).getContext('2d');
  canvas.drawImage(image, 0, 0);
  const {data} = canvas.getImageData(0, 0, image.naturalWidth, image.naturalHeight);
  return new Uint8Array(await crypto.subtle.digest('SHA-1', data)).join();
}"""
IMAGES = """images => images.map(image => {
  const {left, right} = image.getBoundingClientRect();
  return [image.alt, image.naturalWidth, left, right];
})"""
# The longest line of each block of code that is wider than its box, folded or not.
CUT_OFF = """() => {
  document.querySelectorAll('article details').forEach(fold => fold.open = true);
  return [...document.querySelectorAll('article .cell_input pre, article .highlight-python pre')]
    .filter(block => block.scrollWidth > block.clientWidth)
    .map(block => block.textContent.split('\\n').sort((a, b) => b.length - a.length)[0]);
}"""
LINES = "words => words.map(word => word.getClientRects().length)"
OPENING_ENDS = "figure => figure.getBoundingClientRect().bottom + scrollY"
SCREEN_HEIGHT = 900
END_ANIMATIONS = "document.getAnimations().forEach(animation => animation.cancel())"
SCREENS = [(390, "light"), (390, "dark"), (1400, "dark"), (1400, "light")]


@pytest.fixture(scope="module")
def site(testrun_uid):
    """The site as the sources stand now, built by the first process of this run to ask."""
    folder = ROOT / "_build" / "html"
    folder.mkdir(parents=True, exist_ok=True)
    with (ROOT / "_build" / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        stamp = ROOT / "_build" / "tested"
        if not stamp.exists() or stamp.read_text() != testrun_uid:
            subprocess.run(BUILD, cwd=ROOT, check=True)
            stamp.write_text(testrun_uid)
    return folder


@pytest.fixture(scope="module")
def tab(browser):
    """One tab with no network, and the errors and outside requests that it has seen."""
    page, problems = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("console", lambda m: m.type == "error" and problems.append(m.text))
    page.on("requestfailed", lambda request: problems.append(request.url))
    page.on("request", lambda r: r.url.startswith("http") and problems.append(r.url))
    yield page, problems
    page.close()


@pytest.fixture
def visit(tab, site):
    """Open a page from disk, and fail on any error or outside request."""
    page, problems = tab

    def open_page(name, width=1400, theme="light"):
        set_screen(page, width, theme)
        page.goto((site / f"{name}.html").as_uri())
        page.evaluate("window.MathJax?.startup?.promise")
        return page

    problems.clear()
    yield open_page
    assert not problems


def set_screen(page, width, theme):
    page.set_viewport_size({"width": width, "height": SCREEN_HEIGHT})
    page.emulate_media(color_scheme=theme)


def check_layout(page, width, theme):
    set_screen(page, width, theme)
    expect(page.locator("html")).to_have_attribute("data-theme", theme)
    page.evaluate(END_ANIMATIONS)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(LEAST_CONTRAST) > 4.5
    for alt, natural_width, left, right in page.locator("article img").evaluate_all(IMAGES):
        assert len(alt) > 40
        assert natural_width > 0
        assert 0 <= left < right <= width


def check_first_screen(page, name):
    """On a laptop, a chapter's question, its answer and its opening figure need no scrolling."""
    source = next(BOOK.glob(f"{name}.*")).read_text(encoding="utf-8")
    figure = page.locator("article .answer + figure.opening")
    expect(figure).to_have_count(source.count(":class: opening"))
    if figure.count():
        page.set_viewport_size({"width": 1280, "height": SCREEN_HEIGHT})
        expect(figure.locator("img")).to_be_visible()
        page.evaluate(END_ANIMATIONS)
        assert figure.evaluate(OPENING_ENDS) <= SCREEN_HEIGHT


def check_slider(box):
    """Every press of a key shows another value and another picture."""
    control, image = box.locator("input"), box.locator("img")
    assert control.evaluate("input => input.labels[0].innerText").strip()
    control.press("Home")
    values, pictures, frames = set(), set(), int(control.get_attribute("max")) + 1
    for _ in range(frames):
        values.add(box.locator("output").inner_text())
        pictures.add(image.evaluate(PIXELS))
        box.page.keyboard.press("ArrowRight")
    expect(image).to_be_visible()
    assert len(values) == len(pictures) == frames >= 10


def check_fold(fold):
    """A solution, a dropdown or a folded picture is hidden until a click."""
    body = fold.locator(".cell_output, .sd-summary-content").first
    expect(body).to_be_hidden()
    fold.locator("summary").first.click()
    expect(body).to_be_visible()
    assert body.inner_text().strip() or body.locator("img").count()


@pytest.mark.parametrize("name", PAGES)
def test_page_reads_and_works_offline(visit, name):
    """All checks share one visit, because typesetting a page takes longer than any of them."""
    turn = -PAGES.index(name) % len(SCREENS)  # a page loads in the last screen of the one before
    screens = SCREENS[turn:] + SCREENS[:turn]
    page = visit(name, *screens[0])
    expect(page.locator("article .math:not(:has(mjx-container))")).to_have_count(0)
    expect(page.locator("mjx-merror, mjx-mtext[style*='red']")).to_have_count(0)
    check_first_screen(page, name)

    folds = page.locator(".tag_solution, .sd-dropdown, .tag_hide-cell:has(img)").all()
    for fold in folds:
        check_fold(fold)
    for width, theme in screens:
        check_layout(page, width, theme)
    sliders = page.locator(".slider").all()
    for box in sliders:
        check_slider(box)
    assert sliders or name not in SLIDERS
    assert folds or name != "theory"

    page.set_viewport_size({"width": 1300, "height": SCREEN_HEIGHT})
    page.evaluate(END_ANIMATIONS)
    assert not page.evaluate(CUT_OFF)


def test_a_cell_fits_the_longest_line_that_ruff_allows_and_a_longer_one_is_noticed(visit):
    allowed = tomllib.loads((ROOT / "book" / "ruff.toml").read_text())["line-length"]
    page = visit("introduction", 1300)
    blocks = page.locator("article .cell_input pre")
    for length, fits in [(allowed, True), (allowed + 12, False)]:
        blocks.evaluate_all("(all, line) => all.forEach(b => b.textContent = line)", "x" * length)
        assert len(page.evaluate(CUT_OFF)) == (0 if fits else blocks.count())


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
    page.get_by_role("link", name=re.compile(r"^\d+\. Friction")).click(timeout=10_000)
    expect(page.locator("article h1")).to_contain_text("Friction")


def test_a_wide_table_on_a_phone_keeps_names_whole_and_shades_the_edge_that_hides_more(visit):
    page = visit("notation", 320)
    lines = page.locator("article table .pre").evaluate_all(LINES)
    assert set(lines) == {1}

    box = page.locator(".pst-scrollable-table-container").first
    box.locator("table").evaluate("table => table.style.visibility = 'hidden'")
    for scrolled, shaded in [(0, [False, True]), (1000, [True, False])]:
        box.evaluate("(box, left) => box.scrollLeft = left", scrolled)
        picture = Image.open(io.BytesIO(box.screenshot())).convert("L")
        edges = [picture.getpixel((x, picture.height // 2)) for x in (2, picture.width - 3)]
        assert [brightness < 230 for brightness in edges] == shaded


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="only git knows the project's files")
def test_the_zip_holds_every_file_that_git_tracks(site):
    tracked = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True).split("\0")
    with ZipFile(site / archive.NAME) as packed:
        names = {name.removeprefix(f"{archive.FOLDER}/") for name in packed.namelist()}
    missing = {name for name in tracked if (ROOT / name).is_file()} - names
    assert not missing, "list these in _toc.yml, or under SOURCES in book/_ext/archive.py"


@cache
def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def test_the_api_page_links_to_what_a_function_returns(site):
    entry = parsed(site / "api.html").find(id="aoup_lib.simulate").parent
    assert entry.select('a[href="#aoup_lib.SampledOutcome"]')


@pytest.mark.parametrize("name", PAGES)
def test_no_broken_link_stray_markup_or_dead_widget(site, name):
    source = site / f"{name}.html"
    page = parsed(source)
    for link in page.select("a[href]"):
        address = urlsplit(link["href"])
        if not address.scheme:
            target = source.parent / unquote(address.path) if address.path else source
            assert target.exists(), link
            assert not address.fragment or parsed(target).find(id=unquote(address.fragment)), link
    assert "jupyter.widget" not in str(page)
    assert not page.select(".problematic, .xref.myst, .stderr, .traceback")
    prose = " ".join(paragraph.get_text() for paragraph in page.select("article p"))
    found = {match[0] for match in RAW_MARKUP.finditer(prose)}
    if name == "api":  # it computes no number, and must say which results can be nan
        found -= {"nan"}
    assert not found
    assert all(figure.select(".caption-number") for figure in page.select("article figure"))
