import numpy as np

from hil.report.content import Callout, Link, Plot, Report, Section, Table
from hil.report.page import write_report
from hil.report.plotting import extremes, stacked_series

HOSTILE = "<script>$\\frac$</script>"


def test_users_text_stays_text(tmp_path):
    plot = Plot("plot", HOSTILE, lambda: stacked_series(np.arange(3.0), "x", {"y": {HOSTILE: np.ones(3)}}))
    blocks = [HOSTILE, Callout(HOSTILE, [HOSTILE]), Table([HOSTILE], [[Link(HOSTILE, "javascript:alert(1)")]]), plot]
    write_report(tmp_path, Report(HOSTILE, [(HOSTILE, HOSTILE)], [Section(HOSTILE, blocks)]), {"warnings": [HOSTILE]})
    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page
    assert 'href="./javascript%3A' in page
    assert (tmp_path / "figures" / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_thinning_keeps_every_spike():
    values = np.random.default_rng(1).normal(size=86_401)
    values[[7, 40_000, 86_400]], values[100:300] = [50, -50, 50], np.nan
    rows = extremes(values)
    assert {7, 40_000, 86_400} <= set(rows.tolist())
    assert len(rows) <= 3000
