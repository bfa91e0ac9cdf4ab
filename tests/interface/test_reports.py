"""What a reader sees: the report and the text in its charts, plots, and notebooks."""

import base64
import html
import os
import re
import shutil
import subprocess
import warnings
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from interface.markup_cases import MARKUP, every_problem, solved
from matplotlib import font_manager, image, pyplot
from pytest import approx

import wardrop as wd
from support import LINKS, table
from wardrop.core.certificate import Check
from wardrop.output.charts import Chart, as_svg, convergence_charts, draw_all
from wardrop.output.network_map import map_chart
from wardrop.output.time_axis import TimeAxis
from wardrop.output.wording import headline

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
QUEUES = ["Cumulative curves", "Queues over time", "Travel time by departure time"]
CHARTS = {
    "ue": ["The longest delays"],
    "so": ["The longest delays", "Tolls"],
    "dynamic-od": ["Fit to the counts", "Fit by detector", "OD flows", "Drift of the splits"],
    "ramp-od": ["Fit to the counts", "OD flows", "Route shares and the time saved"],
    "static-od": ["Fit to the counts", "What the counts changed"],
    "path-flows": ["Fit to the counts", "What the counts changed"],
    "traffic-state": ["Fit and demand", "Flows", "The longest delays", "Days"],
    "due": QUEUES,
    "duo": QUEUES,
    "dso": [*QUEUES, "Tolls"],
    "elastic-due": ["The choice of arrival time", *QUEUES],
}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def page_of(result, folder):
    return (result.save(folder) / "report.html").read_text(encoding="utf-8")


def sections(page):
    return re.findall(r"<h2>(.*?)</h2>", page)


def texts(svg):
    found = ElementTree.fromstring(svg).iterfind(".//{*}text")
    return ["".join(text.itertext()) for text in found]


def chart_texts(page):
    images = re.findall(r'alt="(.*?)" src="data:image/svg\+xml;base64,(.*?)"', page)
    return {title: texts(base64.b64decode(svg)) for title, svg in images}


def first_table(page):
    rows = re.findall(r"<tr.*?</tr>", page.partition("</table>")[0])
    return [[html.unescape(c) for c in re.findall(r"<t[hd].*?>(.*?)</t[hd]>", r)] for r in rows]


def drawn(chart):
    figure = draw_all([chart])
    figure.draw_without_rendering()
    return figure.axes[0]


def road(names, y):
    """A chain of nodes, 1 apart from west to east."""
    links = [(f"to {b}", a, b, 1, 600) for a, b in pairwise(names)]
    nodes = pd.DataFrame({"node_id": names, "x": range(len(names)), "y": y})
    return wd.Case(links=table(LINKS, *links), nodes=nodes)


@cache
def braess():
    problem = wd.UserEquilibrium(wd.example("braess"))
    return problem, problem.solve(method="frank-wolfe", max_iterations=2)


@every_problem
def test_the_report_stands_alone_in_order_and_keeps_ids_as_text(name, tmp_path):
    _, exact = solved(name)
    page = page_of(exact, tmp_path)
    assert page.index("Certified") < page.index("<h2>")
    converges = len(exact.tables.get("history", ())) > 1
    assert [title for title in sections(page) if title != "Notes"] == [
        *("Network", *CHARTS[name], *["Convergence"] * converges),
        *("Certificate", "Tables", "How it was solved"),
    ]
    assert all(target.startswith("data:") for target in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "<script" not in page + exact._repr_html_()
    assert "&lt;script" in page
    charts = chart_texts(page)
    assert MARKUP[:12] in charts["Network"]
    assert "mathdefault" not in str(charts)
    if name == "elastic-due":
        assert "with schedule cost" in str(charts["The choice of arrival time"])
    if BROWSER is None:
        pytest.skip("the rest needs Chromium")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    shot = [
        f"--screenshot={tmp_path}/page.png",
        "--window-size=1000,2400",
        f"--user-data-dir={tmp_path}/profile",
    ]
    command = [BROWSER, *flags, *shot, (tmp_path / "report.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<title>run</title>" not in shown
    assert 'class="verdict"' in shown
    pixels = image.imread(tmp_path / "page.png")[..., :3]
    # Only a chart that was really drawn brings strong colour.
    assert (np.ptp(pixels, axis=2) > 0.4).sum() > 1000


@every_problem
def test_every_figure_has_a_plain_name_and_a_unit_unless_it_is_a_count(name):
    _, exact = solved(name)
    names = list(headline(exact.summary))
    for label, (key, figure) in zip(names, exact.figures.items(), strict=False):
        assert label != key
        assert label.endswith(")") or figure == int(figure)
    has_own_objective = name.endswith("-od") or name in ("ue", "path-flows", "traffic-state")
    assert len(names) == len(exact.figures) + has_own_objective


def test_the_headline_gives_shares_in_percent_and_no_rounding_error():
    summary = {"problem": "path-flows", "objective": -2e-12, "figures": {"demand_cv": 0.125}}
    assert list(headline(summary).values()) == ["12.5", "0"]


@pytest.mark.parametrize("ends", [(1e-12, 1.0), (0.03, 0.4), (21, 28)])
def test_a_log_axis_has_plain_numbers_however_short_it_is(ends):
    chart = Chart("", "", lambda figure: figure.subplots().loglog(ends, ends))
    labels = texts(as_svg(chart))
    assert len({float(label.replace("\N{MINUS SIGN}", "-")) for label in labels}) >= 3
    assert not any("$" in label.get_text() for label in drawn(chart).get_yticklabels(which="both"))


def test_one_point_is_no_convergence():
    history = table("iteration gap", (1, 0.1), (2, np.nan))
    assert convergence_charts(history, "") == convergence_charts(pd.DataFrame(), "") == []


def test_a_plot_that_is_drawn_later_keeps_ids_as_text():
    case = wd.example("braess")
    case = replace(case, links=case.links.assign(link_id="$^$" + case.links["link_id"]))
    figure = wd.UserEquilibrium(case).solve(method="frank-wolfe", max_iterations=2).plot()
    figure.draw_without_rendering()
    assert "$^$middle" in [
        label.get_text() for label in figure.subfigs[1].axes[0].get_xticklabels()
    ]


def test_a_plot_finds_an_installed_japanese_font():
    if not any(re.search("CJK|DroidSansFallback", f) for f in font_manager.findSystemFonts()):
        pytest.skip("needs a Japanese font")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        drawn(map_chart(road(["東京", "品川"], 0), {}, None))


def test_delay_is_drawn_whatever_the_capacity_stands_for():
    """With 1,000 vehicles the cost is 2 (1 + 0.003 * 1,000) = 8, of which 6 is delay."""
    links = table(f"{LINKS} b power", ("a", "A", "B", 2, 1, 0.003, 1))
    case = wd.Case(links=links, trips=table("origin destination trips", ("A", "B", 1000)))
    network, bars = (part.axes[0] for part in wd.UserEquilibrium(case).solve().plot().subfigs[:2])
    assert network.collections[0].get_array().tolist() == approx([75])
    assert [bar.get_height() for bar in bars.patches] == approx([2, 6])


def test_a_corridor_is_stretched_and_its_labels_do_not_collide():
    case = road([f"Junction {n}" for n in range(40)], np.arange(40) % 2 / 10)
    chart = map_chart(case, {}, None)
    boxes = [text.get_window_extent() for text in drawn(chart).texts]
    assert len(boxes) >= 10
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert f"no room to name {40 - len(boxes)} of" in chart.caption
    assert "stretched" in chart.caption


def test_a_junctions_map_is_small_and_marks_what_is_counted():
    case = wd.Case(
        links=table(LINKS, ("left", "A", "X", 0, 600), ("right", "A", "Y", 0, 600)),
        inflows=table("interval origin count", (0, "A", 10)),
        exits=table("interval destination count", (0, "X", 4), (0, "Y", 6)),
    )
    chart = map_chart(case, {}, None)
    marks = {line.get_label(): len(line.get_xdata()) for line in drawn(chart).lines}
    assert (marks["counted entry"], marks["counted exit"]) == (1, 2)
    assert "Counted entries: 1. Counted exits: 2. Counted links: 0 of 2." in chart.caption
    assert chart.height < 3


def test_a_report_says_why_it_has_no_map(tmp_path):
    trips = table("origin destination trips", ("0", "1", 5))
    case = replace(road([str(n) for n in range(1300)], 0), nodes=None, trips=trips)
    result = wd.UserEquilibrium(case).solve(method="msa")
    page = page_of(result, tmp_path)
    assert "There is no map: the case has no coordinates" in page
    assert list(chart_texts(page)) == ["The longest delays"]
    assert len(result.plot().subfigs) == 1


@pytest.mark.parametrize(
    ("intervals", "ticks"),
    [
        ([0, 1, 2, 9], ["0", "9"]),
        (["07:00", "07:15", "07:30", "16:00"], ["07:00", "16:00"]),
        (
            [f"2026-03-0{day}:00+09:00" for day in ("3T07:00", "3T07:15", "3T07:30", "4T07:00")],
            ["07:00\n03 Mar", "07:00\n04 Mar"],
        ),
    ],
)
def test_a_gap_in_time_breaks_the_line(intervals, ticks):
    axes, time = pyplot.figure().subplots(), TimeAxis.of(pd.Series(intervals), 15)
    time.line(axes, np.array([5.0, 6.0, 7.0, 8.0]))
    time.label(axes, most=2)
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), [5, 6, 7, np.nan, 8])
    assert np.flatnonzero(axes.lines[0].get_markevery()).tolist() == [4]
    assert [label.get_text() for label in axes.get_xticklabels()] == ticks


def test_a_failure_opens_with_its_cause_and_shows_in_a_notebook():
    _, rough = braess()
    assert rough.verdict.startswith("Not certified. frank-wolfe stopped after 2 iterations")
    assert re.search(r"relative_gap is \S+, worst at pair start to end", rough.verdict)
    assert repr(rough.certificate) == str(rough.certificate)
    assert repr(rough.certificate).startswith("Not certified")
    assert first_table(rough.certificate._repr_html_())[1][:2] == ["relative_gap", "FAIL"]
    failed = wd.Certificate(rough.certificate.claim, "", (Check(MARKUP, 1, 0, MARKUP, MARKUP),))
    assert "<script" not in failed._repr_html_()


def test_the_verify_report_leads_with_each_verdict(tmp_path):
    problem, rough = braess()
    page = page_of(wd.verify(problem, rough.link_flows), tmp_path)
    head, exact, candidate = first_table(page.partition('class="wide comparison"')[2])
    assert head[:3] == ["method", "verdict", "objective"]
    assert exact[:2] == ["exact (route)", "certified global optimum"]
    assert float(exact[2]) == approx(386)
    assert candidate[:2] == ["candidate", "not certified"]
    assert float(candidate[2]) == approx(rough.objective, rel=1e-12)
    assert sections(page) == ["Certificate", "Tables"]
    assert re.search(r"<details open>\s*<summary>differences", page)

    lines = chart_texts(page_of(wd.verify(problem, rough), tmp_path))["Convergence"]
    assert {"candidate", "exact (route)"} <= set(lines)
    assert "mathdefault" not in str(lines)
