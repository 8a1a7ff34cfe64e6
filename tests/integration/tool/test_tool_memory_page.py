"""The page of `memory --html`, as a real browser shows it."""

import json
import re

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from harness import tool
from harness.browser import chromium, resize
from harness.servers import is_sanitized, wait_until
from harness.shop import shop
from harness.tool import commands_file

MARKUP = "</script><img src=x onerror=alert(1)><!--"
AWKWARD = [MARKUP, "invoice\u202efdp.exe", "", " ", "zero\u200bwidth\U000e0041", b"\xff:a",
           "long" * 200, "@REPORT@"]


def page_of(folder, all_words):
    tool.output("memory", commands_file(folder, *all_words), "--html", folder / "page.html")
    return folder / "page.html"


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    awkward = [("SET", name, "x" * (9000 - 1000 * place)) for place, name in enumerate(AWKWARD)]
    return {name: page_of(tmp_path_factory.mktemp(name), all_words) for name, all_words in
            [("shop", shop(60)), ("awkward", awkward), ("empty", [("DEL", "nothing")])]}


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if is_sanitized():
        pytest.skip("the page is the same as without the sanitizers")
    with chromium(tmp_path_factory.mktemp("profile")) as started:
        yield started


@pytest.fixture
def visit(browser, pages):
    def open_page(name, width=1200):
        resize(browser, width, 900)
        browser.get(pages[name].as_uri())
        return browser
    yield open_page
    assert browser.get_log("browser") == []


def texts(page, selector):
    return page.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(each => each.textContent)",
        selector)


def click(page, area, text):
    page.find_element(By.XPATH, f'//*[@id="{area}"]//button[contains(., "{text}")]').click()


def prefixes(page):
    return texts(page, "#prefixes tbody .name")


def test_the_page_holds_names_as_data_and_loads_nothing(pages):
    text = pages["awkward"].read_text()
    data = re.search(r'type="application/json">(.*?)</script>', text)[1]
    assert json.loads(data)["largest_keys"][0]["key"] == MARKUP and "<" not in data
    assert not re.search(r"https?:|src=|href=", text.replace(data, ""))


def test_the_map_names_nearly_all_of_a_shop_and_zooms_in_and_out(visit):
    page = visit("shop")
    top = texts(page, "#map > .tile > .label .name")
    assert {"product:*:", "session:*", "user:*:", "order_*_invoice", "cache:"} <= set(top)
    assert {"html", "profile", "/brand/*"} <= set(texts(page, "#map .tile .tile .name"))
    assert "other" not in texts(page, "#map .name")
    click(page, "map", "product:*:")
    assert texts(page, "#trail button") == ["all keys", "product:*:"]
    assert texts(page, "#map .name") == ["product:*:html", "product:*:stock"]
    page.find_element(By.CSS_SELECTOR, "#map .tile").click()
    assert re.match(r"product:\*:html – .* in 300 keys, .* in Redis", texts(page, "#detail")[0])
    click(page, "trail", "all keys")
    assert texts(page, "#map > .tile > .label .name") == top


def test_the_prefixes_can_be_sorted_and_searched(visit):
    page = visit("shop")
    assert len(prefixes(page)) == 12 and prefixes(page)[0] == "product:*:"
    click(page, "prefixes", "more")
    everything = prefixes(page)
    assert len(everything) > 12
    click(page, "prefixes", "Prefix")
    assert prefixes(page) == sorted(everything)
    click(page, "prefixes", "Prefix")
    assert prefixes(page) == sorted(everything, reverse=True)
    click(page, "prefixes", "Keys")
    counts = [int(text.replace(",", "")) for text in texts(page, "#prefixes td:nth-child(2)")]
    assert counts == sorted(counts, reverse=True)
    assert texts(page, "#prefixes [aria-sort]") == ["Keys"]
    search = page.find_element(By.ID, "search")
    search.send_keys("USER:*:")
    assert prefixes(page) == ["user:*:", "user:*:profile", "user:*:wishlist", "user:*:cart"]
    click(page, "prefixes", "user:*:cart")
    assert texts(page, "#trail button") == ["all keys", "user:*:"]
    search.send_keys("nothing", Keys.ENTER)
    assert prefixes(page) == [] and texts(page, "#prefix-note")[0].startswith("0 found")


def test_databases_and_expiries_are_shown_by_their_bytes(visit):
    page = visit("shop")
    assert texts(page, "#databases td:first-child") == ["db0", "db1"]
    bars = dict(zip(texts(page, "#expiries td:first-child"),
                    [bar.size["width"] for bar in
                     page.find_elements(By.CSS_SELECTOR, "#expiries .meter div")]))
    # The rate limits have more keys than the invoices, and less memory.
    assert 0 < bars["within a minute"] < bars["within 30 days"] < bars["never"]


CUT_LABELS = """return [...document.querySelectorAll(".label")].filter(label => {
    const range = document.createRange();
    range.selectNodeContents(label);
    const text = range.getBoundingClientRect(), tile = label.parentNode.getBoundingClientRect();
    return text.left < tile.left || text.right > tile.right + 0.5
        || text.bottom > tile.bottom + 0.5;
}).map(label => label.textContent)"""


@pytest.mark.parametrize("name", ["shop", "awkward"])
def test_no_label_is_cut_off_and_nothing_sticks_out_at_any_width(visit, name):
    page = visit(name)
    for width in 1200, 700, 360:
        resize(page, width, 900)
        wait_until(lambda: page.execute_script(
            "return innerWidth === arguments[0] && document.body.scrollWidth <= innerWidth", width),
            timeout=20)
        assert len(texts(page, ".label")) >= 5 and page.execute_script(CUT_LABELS) == []


def test_awkward_names_are_shown_for_what_they_are(visit):
    page = visit("awkward")
    assert texts(page, "#largest .name") == [
        MARKUP, r"invoice\xe2\x80\xaefdp.exe", "(empty key)", r"\x20",
        r"zero\xe2\x80\x8bwidth\xf3\xa0\x81\x81", r"\xff:a", "long" * 25 + "…", "@REPORT@"]
    assert "(empty key)" in prefixes(page) and not page.find_elements(By.TAG_NAME, "img")
    assert "\u202e" not in page.page_source
    page.find_element(By.ID, "search").send_keys("e\u202ef")
    assert prefixes(page) == [r"invoice\xe2\x80\xaefdp.exe"]


def test_a_source_without_keys_has_a_page_too(visit):
    assert texts(visit("empty"), "#totals dd") == ["0 B", "0 B", "0", "0.0%"]
