"""The examples in the manual run, its figures are those printed, and its links lead somewhere."""

import contextlib
import re
import shlex
import shutil

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = "docs/tutorial.md"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def runnable(page):
    return [
        (language, code)
        for language, code in BLOCK.findall(page.read_text())
        if language == "python" or (language == "sh" and re.search("^netrel ", code, re.MULTILINE))
    ]


@pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if runnable(p)], ids=lambda page: page.name)
def test_examples_run(page, netrel, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, code in runnable(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("netrel "):
                ran = netrel(*shlex.split(line, comments=True)[1:])
                assert ran.status == 0, f"{line}\n{ran.err}"


def quoted(page, pattern):
    """The figures that a page gives in this sentence, however its lines are broken."""
    found = re.search(pattern, " ".join((ROOT / page).read_text().split()))
    assert found, f"{page} no longer says: {pattern}"
    return found.groups()


def printed(netrel, page, start):
    """The text and the JSON of the page's first command that starts so."""
    words = shlex.split(re.search(rf"netrel ({start}.*)", (ROOT / page).read_text())[1])
    with contextlib.chdir(ROOT):
        text, record = netrel(*words).out, netrel(*words, "--json").json()
    return dict(re.split(r"  +", line) for line in text.partition("\n\n")[0].splitlines()), record


def test_the_readme_quotes_what_its_first_command_prints(netrel):
    facts, _ = printed(netrel, "README.md", "analyze")
    q, downtime = quoted("README.md", r"It prints Q = (\S+) .*? which is (.*?) of downtime a year")
    assert (q, downtime) == (facts["Unreliability Q"], facts["Downtime a year"])


def test_the_tutorial_quotes_its_analysis(netrel):
    facts, record = printed(netrel, TUTORIAL, "analyze")
    assert quoted(TUTORIAL, r"links (\w+) locations") == ({8: "eight"}.get(record["node_count"]),)
    status, downtime = quoted(TUTORIAL, r"The answer is (\w+)\. Some location is cut off for (.*?) a year")
    assert (status, downtime) == (facts["Result"], facts["Downtime a year"])
    worst = max(record["components"], key=lambda row: row["criticality"])
    figures = quoted(TUTORIAL, r"(\w+), the only link .*? criticality of (\S+): if it never failed, (\S+) of")
    assert figures == (worst["id"], f"{worst['criticality']:.2f}", f"{worst['criticality']:.0%}")


def test_the_tutorial_quotes_its_plan(netrel):
    facts, record = printed(netrel, TUTORIAL, "optimize")
    assert facts["Question"].endswith("a budget of {}".format(*quoted(TUTORIAL, r"has (\S+) to spend")))
    buried, spared, cost, downtime = quoted(
        TUTORIAL, r"buries (\w+) and keeps spares for (\w+)\. It costs (\S+) and leaves (.*?) of downtime"
    )
    bought = {row["option"].split()[0]: row["id"] for row in record["plan"]}
    assert bought == {"bury": buried, "keep": spared}
    assert (cost, downtime) == (facts["Cost"], facts["Downtime a year"].partition(",")[0])
    assert record["optimal"]


def test_the_tutorial_shows_rows_of_its_files():
    blocks = [code for language, code in BLOCK.findall((ROOT / TUTORIAL).read_text()) if language == "text"]
    for block, name in zip(blocks, ["sites.csv", "sites_options.csv"], strict=True):
        assert set(block.splitlines()) - {"..."} <= set((ROOT / "examples" / name).read_text().splitlines())


def test_links_lead_to_files_and_the_readme_lists_every_page():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", BLOCK.sub("", page.read_text())):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    assert all(f"docs/{page.name}" in PAGES[0].read_text() for page in PAGES[1:])
