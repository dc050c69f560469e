"""The page in headless Chromium. These skip without Chromium, its driver or selenium, and download nothing."""

import os
import random
import shutil

import pytest

import netrel_sym as nr
from support import ROOT, build, changed, served

webdriver = pytest.importorskip("selenium.webdriver")

CSS = "css selector"
ODD = "<img src=x onerror=alert(1)>"
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
FLAGS += " --disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1100,900"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium, driver = (
        shutil.which("chromium") or shutil.which("chromium-browser"),
        shutil.which("chromedriver"),
    )
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in (*FLAGS.split(), *as_root, f"--user-data-dir={tmp_path_factory.mktemp('profile')}"):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


@pytest.fixture(scope="module")
def germany(tmp_path_factory):
    net = nr.read(ROOT / "examples/germany50.csv", "all", cut_km=450, mttr=24)
    net = nr.Network(net.links, "all", labels={"Berlin": ODD})
    result, path = nr.analyze(net), tmp_path_factory.mktemp("page") / "report.html"
    nr.report.build(result).save(path)
    return result.components, path


@pytest.fixture
def page(browser, germany):
    browser.get(germany[1].as_uri())
    yield browser
    assert browser.get_log("browser") == []


def shown_ids(page):
    cells = "document.querySelectorAll('#importance tr:not([hidden]) td:nth-child(3)')"
    return page.execute_script(f"return [...{cells}].map(cell => cell.textContent)")


def click(page, text):
    page.find_element("xpath", f"//*[@id='importance']//button[.='{text}']").click()


def test_sorting_searching_and_showing_all(page, germany):
    table = germany[0].set_index("id")
    assert shown_ids(page)[:2] == table["criticality"].nlargest(2).index.tolist()
    click(page, "Birnbaum")
    assert shown_ids(page) == table["birnbaum"].nlargest(15).index.tolist()
    click(page, "Birnbaum")  # the smallest are written with powers of ten, which do not sort as text
    assert shown_ids(page) == table["birnbaum"].nsmallest(15).index.tolist()
    click(page, "Id")
    click(page, "Show all")
    assert shown_ids(page) == [f"L{i}" for i in range(1, 89)]
    page.find_element(CSS, "input").send_keys("greifs")
    assert shown_ids(page) == ["L14", "L55"]


def test_hovering_shows_details_as_text(page):
    tip, badge = page.find_element(CSS, ".tip"), page.find_element(CSS, ".badge circle")
    assert not tip.is_displayed()
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", badge)
    webdriver.ActionChains(page, duration=0).move_to_element(badge).perform()
    assert tip.text.startswith(f"{ODD} \N{EN DASH} Greifswald (L14)\nShare of downtime: 22% (rank 1)")
    webdriver.ActionChains(page, duration=0).move_to_element(page.find_element(CSS, "h1")).perform()
    assert not tip.is_displayed()


def test_it_fetches_nothing_and_fits_a_phone(page):
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert page.execute_script("return [...document.images].map(image => image.naturalWidth > 0)") == [True]
    phone = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    width = page.execute_script("return document.documentElement.scrollWidth")
    page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert width <= 390


@pytest.fixture
def town(browser, tmp_path):
    """Opens a ring with a branched spur, counted as asked."""

    def open_page(**question):
        net = build(["sa", "ab", "bs", "bc", "cd", "ce"], "all", labels={"d": ODD})
        net = changed(net, **{"terminals": None, "failing_nodes": {"c": net.links[0].probability}} | question)
        nr.report.build(net).save(tmp_path / "town.html")
        browser.get((tmp_path / "town.html").as_uri())
        return net

    yield open_page
    assert browser.get_log("browser") == []


def click_on(page, part):
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", part)
    webdriver.ActionChains(page, duration=0).move_to_element(part).click().perform()
    return page.find_element(CSS, "[role=status]").text


def centres(page, selector):
    boxes = "[...document.querySelectorAll(arguments[0])].map(dot => dot.getBBox())"
    found = page.execute_script(f"return {boxes}.map(b => [b.x + b.width / 2, b.y + b.height / 2])", selector)
    return [(round(x, 2), round(y, 2)) for x, y in found]


def test_a_click_or_a_key_shows_who_loses_service(browser, town):
    demands = {"a": 1, "b": 2, "c": 4, "d": 8, "e": 16}
    net = town(
        per="site", sources=["s"], demands=demands, customers=dict.fromkeys(demands, 10), demand_unit="MW"
    )
    titles = (
        "new DOMParser().parseFromString(arguments[0], 'text/html').querySelectorAll('circle.part title')"
    )
    html = nr.report.build(net).to_html()
    names = browser.execute_script(f"return [...{titles}].map(t => t.textContent.split('\\n')[0])", html)
    at = dict(zip(names, centres(browser, "circle.part"), strict=True))
    menu = browser.find_element(CSS, "select")
    for place in (3, 6, 5, 4):  # the worst first
        menu.send_keys(webdriver.Keys.ARROW_DOWN)
        lost = demands.keys() - served(net, [i != place for i in range(7)])
        labels = sorted(net.labels.get(site, site) for site in lost)
        said = browser.find_element(CSS, "[role=status]").text
        assert f"a demand of {sum(map(demands.get, lost))} MW and {10 * len(lost)} customers" in said
        assert said.endswith(f"Without service: {', '.join(labels)}.")
        assert sorted(centres(browser, ".lost")) == sorted(map(at.get, labels))
    menu.send_keys(webdriver.Keys.ESCAPE)
    assert centres(browser, ".lost") == []
    said = click_on(browser, browser.find_element(CSS, "g[data-lost^='3 sites']"))
    assert said.startswith("b \N{EN DASH} c (e4): its failure cuts off 3 sites, with a demand of 28 MW")
    assert click_on(browser, browser.find_element(CSS, "g.part:not([data-lost])")).endswith(
        "cuts off no site."
    )


def test_a_click_shows_the_pairs_that_are_lost(browser, town):
    town(per="pair", demands={("s", "d"): 1, ("a", "d"): 2, ("a", "e"): 4, ("s", "b"): 8})
    said = click_on(browser, browser.find_element(CSS, "g[data-lost^='2 pairs']"))
    assert said.endswith(f"cuts off 2 pairs, with a demand of 3.\nCut off from the rest: {ODD}.")


def test_a_group_is_chosen_to_show_its_members(browser, town):
    duct = nr.Group(ODD, ["e1", "e3"], nr.Probability.from_unreliability(0.01))
    for question in ({"terminals": ["s", "b"]}, {"per": "site", "sources": ["s"], "terminals": "all"}):
        town(groups=[duct], **question)
        browser.find_element(CSS, "select").send_keys(webdriver.Keys.ARROW_DOWN)
        said = browser.find_element(CSS, "[role=status]").text
        members = "Members: s \N{EN DASH} a (e1) and b \N{EN DASH} s (e3)"
        assert (
            said.startswith(f"Group {ODD}") and ("cuts off 5 sites" if "per" in question else members) in said
        )
        assert browser.find_element(CSS, ".failed").get_attribute("d").count("M") == 2


def test_a_crowded_map_zooms_in_on_the_part_chosen(browser, tmp_path):
    tree = build([(i, (i - 1) // 2) for i in range(1, 160)], "all", sources=[0], per="site")
    nr.report.build(tree).save(tmp_path / "tree.html")
    browser.get((tmp_path / "tree.html").as_uri())
    for _ in range(3):
        browser.find_element(CSS, ".zoom button").click()
    browser.find_element(CSS, "select").send_keys(webdriver.Keys.END)
    view, whole, lost = (browser.find_element(CSS, each).rect for each in (".view", ".view svg", ".lost"))
    assert whole["width"] > 7 * view["width"] and lost["width"] < 30
    assert 0 < lost["x"] - view["x"] < view["width"] and 0 < lost["y"] - view["y"] < view["height"]


def test_a_vast_map_draws_every_link_and_marks_every_lost_site(browser, monkeypatch, tmp_path):
    monkeypatch.setattr("netrel_sym.report.network_map.shapes._ALL_DETAILED", 20)
    monkeypatch.setattr("netrel_sym.report.network_map.shapes._DETAILED", 5)
    chain = build([(node, node + 1) for node in range(30)], "all", 1e-3, sources=[0], per="site")
    nr.report.build(chain).save(path := tmp_path / "vast.html")
    browser.get(path.as_uri())

    def moves(selector):
        return sum(each.get_attribute("d").count("M") for each in browser.find_elements(CSS, selector))

    assert (moves("g.part path.hit"), moves("path.plain[class*=' g']")) == (5, 25)
    browser.find_elements(CSS, ".what-if option")[2].click()  # the second link
    assert (len(browser.find_elements(CSS, "circle.lost")), moves("path.lost")) == (5, 24)
    assert browser.find_element(CSS, ".names").text.endswith("30, 24 that the map does not name.")
    assert browser.get_log("browser") == []


def switched_grid():
    """A mesh with switches, ties and fuses at random, and an odd name."""
    rng, up = random.Random(4), nr.Probability.from_mtbf(1e5, 4)
    pairs = [
        (n, n + step) for n in range(20) for step in (1, 5) if n + step < 20 and (step == 5 or n % 5 < 4)
    ]
    links, devices = [nr.Link(f"e{u}_{v}", u, v, up) for u, v in pairs], []
    for link, (u, v) in zip(links, pairs, strict=True):
        kind = "tie" if v == u + 1 and u > 4 else rng.choice(["switch", "switch", "fuse"])
        hours = 0 if kind == "fuse" else rng.choice([0.5, 1, 6])
        devices.append(
            nr.Device(link.id, rng.choice([u, v]), kind, switching_time=hours, id=f"{ODD}{link.id}")
        )
    return nr.Network(links, range(1, 20), sources=[0], per="site", devices=devices)


def test_a_click_follows_a_fault_as_the_analysis_does(browser, tmp_path):
    result = nr.analyze(switched_grid())
    nr.report.build(result).save(tmp_path / "devices.html")
    browser.get((tmp_path / "devices.html").as_uri())
    clicks = """return [...document.querySelectorAll("[data-fault]")].map(part => {
        part.dispatchEvent(new MouseEvent("click", { bubbles: true }));
        const steps = [...document.querySelectorAll(".what-if li")].map(step => step.textContent);
        return [Number(part.dataset.fault), steps, document.querySelectorAll(".choice .lost").length];
    })"""
    shown = browser.execute_script(clicks)
    assert len(shown) == 31
    assert any("Restore by" in step for _, steps, _ in shown for step in steps)
    for place, steps, lost in shown:
        stages = result.stages(result.network.components[place].key)
        assert lost == stages["sites_out"].iloc[-1]
        for step, stage in zip(steps, stages.itertuples(), strict=True):
            assert f"Dead: {len(stage.dead_links)} link" in step
            assert (f"Out: {stage.sites_out:g} site" if stage.sites_out else "No site is out") in step
            for words, names in (("Isolate at", stage.isolate), ("Restore by", stage.restore)):
                listed = step.partition(f"{words} ")[2].partition(".")[0]
                assert set(listed.split(", ")) - {""} == set(names)
    assert not browser.find_elements(CSS, ".map img")
    assert browser.get_log("browser") == []
