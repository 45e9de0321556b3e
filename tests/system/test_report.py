"""The pages of `--report`, in headless Chromium."""

import json

import pytest
from chromium import start_chromium
from harness import EXAMPLES, HOPSTACK, PROTOCOLS, run
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

TAKEN, SHORTEST = [0xD5, 0x5E, 0x00], [0x00, 0x60, 0xA8]


class Page:
    def __init__(self, browser, file):
        self.browser = browser
        browser.get(file.as_uri())
        assert browser.get_log("browser") == []
        assert self.one("body").get_attribute("data-state") == "drawn"
        assert browser.execute_script("return performance.getEntriesByType('resource')") == []

    def one(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        return [found.text for found in self.browser.find_elements(By.CSS_SELECTOR, selector)]

    def map(self, expression):
        return self.browser.execute_script(f"return meshMap.{expression}")

    def pixels_of(self, colour):
        return self.browser.execute_script("""
            const {pen, canvas} = meshMap.painter, [red, green, blue] = arguments[0];
            return pen.getImageData(0, 0, canvas.width, canvas.height).data.filter(
                (value, at, all) => at % 4 === 0 && value === red && all[at + 1] === green &&
                                    all[at + 2] === blue).length""", colour)

    def click_node(self, name):
        x, y = self.map("painter.points")[self.map("names").index(name)]
        canvas = self.one("#map canvas")
        self.browser.execute_script("arguments[0].scrollIntoView()", canvas)
        ActionChains(self.browser).move_to_element_with_offset(
            canvas, x - canvas.size["width"] / 2, y - canvas.size["height"] / 2).click().perform()


@pytest.fixture(scope="module")
def browser():
    with start_chromium() as driver:
        yield driver


@pytest.fixture
def page_of(browser, tmp_path):
    def make(*arguments):
        run(HOPSTACK, *arguments, "--report", tmp_path / "page.html", timeout=600)
        return Page(browser, tmp_path / "page.html")
    return make


def test_twelve_nodes_under_each_protocol(page_of):
    page = page_of("compare", EXAMPLES / "street.yaml", "--pairs", 132)
    assert page.texts("#summary td:first-child") == page.texts("#protocols button") == PROTOCOLS
    assert page.texts("#charts h2") == ["Stretch", "Convergence", "Overhead", "Throughput"]
    assert not page.one("#legend-heads").is_displayed()

    page.one("#protocols button:nth-child(2)").click()
    assert page.one("#legend-heads").is_displayed() and page.map("painter.colours.size") > 1

    Select(page.one("#pair")).select_by_index(0)
    taken, shortest = (line.split(": ")[1].split(" › ") for line in page.texts("#paths p"))
    assert len(taken) > len(shortest) and (taken[0], taken[-1]) == (shortest[0], shortest[-1])
    assert page.pixels_of(TAKEN) > 100 and page.pixels_of(SHORTEST) > 20

    page.click_node("maple")
    assert page.one("#tip").text.startswith("maple: ") and "maple" in page.one("#paths p").text
    assert 22 <= len(page.texts("#pair option")) < 132
    assert page.browser.get_log("browser") == []


def test_two_thousand_nodes_are_laid_out_apart(page_of):
    page = page_of("sim", "--generate", "power-law", "--nodes", 2000, "--pairs", 100)
    assert len({(round(x / 3), round(y / 3)) for x, y in page.map("painter.points")}) > 1800
    page.one("#find").send_keys("1999")
    assert page.one("#tip").text.startswith("1999: ")


def test_names_stay_text(page_of, tmp_path):
    names = ["</script><h2>a", "<img src=x onerror=alert(1)>", "/* scripts */", "Zoë & \"Ω\""]
    rig = tmp_path / "<b>.json"
    rig.write_text(json.dumps({"links": [{"source": a, "target": b}
                                         for a, b in zip(names, names[1:])]}))
    page = page_of("sim", "--topology", rig, "--pairs", 12)
    assert page.one("h1").text == rig.name and page.texts("img, b") == []
    assert sorted(page.one("#paths p").text.split(": ")[1].split(" › ")) == sorted(names)


def test_a_lab_is_drawn_as_it_is(make_lab, page_of):
    lab = make_lab("links: [[a, b], [b, c], [c, a], [c, d]]")
    lab.command("cut", "a", "b")
    lab["a"].wait_to_reach(lab["b"])
    page = page_of("lab", "status", "--lab", lab.name)
    assert page.one("#legend-down").is_displayed()
    Select(page.one("#pair")).select_by_visible_text("a → b: stretch 1.00")
    assert page.texts("#paths p") == ["Taken, 2 hops: a › c › b", "No path is shorter."]

    page = page_of("lab", "chaos", "--lab", lab.name, "--faults", 1, "--streams", 1)
    assert {"Recovery", "Throughput"} <= set(page.texts("#charts h2"))


def test_a_benchmark_is_charted(page_of):
    page = page_of("bench", "transit", "--repeats", 1, "--seconds", 0.1, "--peers", "none")
    assert "hopstack" in page.texts("td") and page.texts("#charts h2")
    assert not page.one("#map").is_displayed()
