"""The report: as a file, and in a browser."""

import json
import re
import shutil
import subprocess
import warnings
from datetime import date
from html import unescape

import numpy as np
import pytest
from anndata import AnnData

import scverdict as vd
from helpers import blobs, make_adata

NAMES = np.array(["</script><script>document.title='x'</script>", "10", "9", 'a "b" & $c', "<b>"])
KEY = "it's <i>"


@pytest.fixture(scope="module")
def adata():
    """On a line: two halves of one cloud, a neighbour, and two clusters ever farther off."""
    X, labels = blobs((200, 150, 180, 60, 30), dims=2, gap=0)
    X[:, 0] += np.array([0, 0.5, 4.1, 12, 40])[labels]
    cells = make_adata(X, NAMES[labels])
    counts = np.random.default_rng(0).poisson(1 + np.outer(labels, np.arange(4)))
    adata = AnnData(counts, cells.obs, obsm=dict(cells.obsm))
    vd.tl.audit(adata, "label", n_replicates=3, key_added=KEY)
    vd.tl.explain(adata, "label")
    return adata


@pytest.fixture(scope="module")
def page(adata, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "audit.html"
    vd.report(adata, None, path, key=KEY, source="<donor 1>.h5ad")
    return path


def in_browser(page, script, width=1280):
    """What the body of a function returns when it runs in the page, in a frame of this width."""
    chromium = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    if chromium is None:
        pytest.skip("Chromium is not installed")
    probe = (
        "<script>const $ = (s) => document.querySelector(s);"
        "const $$ = (s) => [...document.querySelectorAll(s)];"
        f"parent.postMessage(JSON.stringify((() => {{ {script} }})()) ?? '', '*');</script></body>"
    )
    page.with_name("inner.html").write_text(
        page.read_text("utf-8").replace("</body>", probe), "utf-8"
    )
    outer = page.with_name("outer.html")
    outer.write_text(
        "<pre></pre>"
        "<script>onmessage = (e) => document.querySelector('pre').append(e.data)</script>"
        f'<iframe src="inner.html" width="{width}" height="800"></iframe>'
    )
    options = ["--headless", "--no-sandbox", "--virtual-time-budget=5000", "--dump-dom"]
    profile = f"--user-data-dir={page.parent / 'profile'}"
    dom = subprocess.run(
        [chromium, *options, profile, outer.as_uri()], capture_output=True, timeout=120
    )
    return json.loads(unescape(re.search("<pre>(.*)</pre>", dom.stdout.decode(), re.DOTALL)[1]))


def test_it_is_one_file_that_reads_without_scripts(adata, page):
    html = page.read_text(encoding="utf-8")
    (script,) = re.findall(r"<script>.*?</script>", html, re.DOTALL)
    assert not any(name in script for name in (NAMES[0], NAMES[3], KEY))
    assert all(x.startswith(("#", "data:")) for x in re.findall(r'(?:src|href)="([^"]*)"', html))
    assert set(re.findall(r'href="#([^"]*)"', html)) <= set(re.findall(r' id="([^"]*)"', html))
    text = unescape(re.sub(r"<[^>]*>", "", html.replace(script, "")))
    expected = [*NAMES, *vd.get.clusters(adata, KEY)["reason"], "<donor 1>.h5ad"]
    expected += ["After merging: 4 groups", "Separate is not the same as biological"]
    assert [each for each in expected if each not in text] == []
    stamp = date.fromisoformat(re.search(r"\d{4}-\d\d-\d\d", text)[0])
    assert abs((date.today() - stamp).days) <= 1
    assert f"Merge{NAMES[0]} + 10. " in text
    assert html.count('<figure class="pair">') == len(NAMES)


def test_a_flagged_cluster_is_to_check_and_not_to_keep(tmp_path):
    X, labels = blobs((60, 60, 60), gap=12)
    adata = make_adata(X, labels, batch=np.where(labels == 0, "x", np.tile(["y", "z"], 90)))
    vd.tl.audit(adata, "label", stability=False)
    vd.tl.explain(adata, "label", batch_key="batch")
    vd.report(adata, "label", tmp_path / "audit.html")
    text = re.sub(r"<[^>]*>", "", (tmp_path / "audit.html").read_text(encoding="utf-8"))
    assert "Keep1, 2. Each" in text
    assert "Check0 (batch). " in text


def test_the_slider_shows_the_merges_that_its_line_of_python_makes(adata, page):
    states = in_browser(
        page,
        """const slider = $('#cut');
        const isShown = (x) => getComputedStyle(x).display !== 'none';
        const state = () => ({
            code: $('#cut-code').textContent,
            count: $('.cut-count').textContent,
            merges: $$('#merges li').map((item) => item.textContent),
            labels: $$('#merged-map g[data-cluster]').filter(isShown).map(
                (x) => isShown(x.querySelector('.plus'))),
            colors: Object.fromEntries(
                $$('#merged-map use').map((x) => [x.textContent, x.getAttribute('stroke')])),
        });
        const states = [state()];
        for (const button of $$('button[data-step]')) { button.click(); states.push(state()); }
        for (let step = 0; step <= slider.max; step += 20) {
            slider.value = step;
            slider.dispatchEvent(new Event('input'));
            states.push(state());
        }
        return states;""",
    )
    adata, counts = adata.copy(), []
    for state in states:
        exec(state["code"], {"vd": vd, "adata": adata})
        groups = vd.get.clusters(adata, f"{KEY}_cut").groupby("merged").groups.values()
        colors = state["colors"]
        shown = {frozenset(x for x in colors if colors[x] == color) for color in colors.values()}
        assert shown == set(map(frozenset, groups))
        assert {frozenset(x.split(" + ")) for x in state["merges"]} == {
            x for x in shown if len(x) > 1
        }
        assert sorted(state["labels"]) == sorted(len(group) > 1 for group in groups)
        counts.append(int(state["count"].split()[0]))
        assert counts[-1] == len(groups)
    table = vd.get.clusters(adata, KEY)
    assert counts[:3] == [table[level].nunique() for level in ("fine", "fine", "coarse")]
    assert set(counts) == {1, 2, 3, 4, 5}


def test_the_table_sorts_and_each_row_keeps_its_evidence(adata, page):
    found = in_browser(
        page,
        """const rows = () => $$('.sortable > tbody').map(
            (x) => [x.querySelector('th').textContent, x.querySelector('summary').textContent]);
        const sorted = (label) => {
            $$('.sortable > thead button').find((button) => button.textContent === label).click();
            return rows();
        };
        return {
            orders: ['Cells', 'Cells', 'Separation', 'Cluster'].map(sorted),
            title: document.title,
            inEvidence: $$('.evidence button').length,
        };""",
    )
    table = vd.get.clusters(adata, KEY)
    up, down, by_separation, by_name = ([name for name, _ in x] for x in found["orders"])
    assert up == down[::-1] == table.sort_values("n_cells").index.tolist()
    assert table["separation"][by_separation].is_monotonic_increasing
    assert by_name.index("9") < by_name.index("10")
    assert dict(found["orders"][-1]) == table["reason"].to_dict()
    assert (found["title"], found["inEvidence"]) == ("Cluster audit: label", 0)


def test_the_first_screen_has_the_answer_and_a_phone_needs_no_sideways_scrolling(page):
    bottoms = (
        "return ['.advice', '#merged-map', '#cut'].map((s) => $(s).getBoundingClientRect().bottom)"
    )
    assert 0 < max(in_browser(page, bottoms)) < 800
    overflow = """$$('details').forEach((each) => (each.open = true));
        return document.documentElement.scrollWidth - document.documentElement.clientWidth"""
    assert in_browser(page, overflow, width=375) == 0


def test_names_typed_in_the_page_reach_the_map_outlast_a_reload_and_can_be_applied(adata, page):
    names = [["A", "=1+1"], ["A", ""], ['<b>"x", y', "NA"], ["drop", "γδ"], ["'@z", ""]]
    typing = f"""$$('.to-name').forEach((row, i) => all('input', row).forEach((x, j) => {{
            x.value = {json.dumps(names)}[i][j];
            x.dispatchEvent(new Event('input', {{bubbles: true}}));
        }}));"""
    saving = """let parts;
        window.Blob = class extends Blob { constructor(...x) { super(...x); parts = x[0]; } };
        HTMLAnchorElement.prototype.click = () => {};
        $('#save-sheet').click();
        return {
            file: parts.join(''),
            colors: $$('#naming-map use').sort((a, b) => a.dataset.cluster - b.dataset.cluster).map(
                (x) => x.getAttribute('stroke')),
            labels: $$('#naming-map .alone').map((x) => x.textContent),
        };"""
    reloading = (
        f"if (!location.hash) {{ {typing} location.hash = 'x'; location.reload(); return; }}"
    )
    found = in_browser(page, reloading + saving)
    assert found["colors"][0] == found["colors"][1] != found["colors"][2]
    assert sorted(found["labels"]) == ["'@z", '<b>"x", y', "A"]
    sheet = page.with_name("sheet.csv")
    sheet.write_text(found["file"], encoding="utf-8", newline="")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vd.ScverdictWarning)
        curated = vd.tl.curate(adata, "label", sheet, key=KEY, key_added="type", copy=True)
    assert vd.get.clusters(curated, "type")[["label", "note"]].to_numpy().tolist() == names
