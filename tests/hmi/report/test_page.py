"""The HTML report."""

from dataclasses import replace
from html.parser import HTMLParser

import numpy as np

from controller.history import History, Recorder
from hmi.files.materials import crushing_load_n, load_material
from hmi.report.page import render
from hmi.report.plots import extremes
from models.structural.materials import builtin_names
from tests.controller.history import stories as s


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(render(History(folder), 1))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text += data.replace("\u00a0", " ")


def test_it_tells_the_run_and_needs_nothing_outside_itself(data_dir):
    s.record(data_dir)
    page = Page(data_dir)
    for wanted in ("Simulated", "may be wet or weak at 20 to 35 mm", "Clean it", "0.210 ± 0.020"):
        assert wanted in page.text
    assert "This is a low estimate" in page.text
    assert "Pressure, MPa" in page.text
    assert "no readings" in page.text  # this run had no piston sensor
    assert page.tags.count("svg") == 1
    assert all(link.startswith("#") for link in page.links)
    assert not {"script", "link", "img"} & set(page.tags)


def test_users_text_stays_text(data_dir):
    name = '<b>"x" & $y_$</b>'
    alarm = replace(s.ALARM, code=name, message=name)
    started = s.start(machine_name=name, name=name, notes=name, material=name)
    s.record(data_dir, name, started=started, records=[alarm, replace(s.EVENT, message=name)])
    page = Page(data_dir)
    assert "b" not in page.tags
    assert page.text.count(name) >= 9


def bare(folder, started, *records):
    with Recorder(folder, s.PLC) as recorder:
        for record in (started, *records):
            recorder.on_record(record)
    return Page(folder)


def test_a_named_material_gives_the_crushing_load(data_dir):
    name = builtin_names()[0]
    load_n = crushing_load_n(load_material(name), s.start().machine, 100)
    page = bare(data_dir, s.start(material=name))
    assert f"{load_n / 1000:.2f} kN" in page.text
    assert "No samples" in page.text


def test_a_long_order_is_cut_short_but_never_a_suspect_pipe(data_dir):
    pipes = [replace(s.SUSPECT if n == 400 else s.GOOD, number=n) for n in range(1, 501)]
    page = bare(data_dir, s.start(), *pipes)
    assert "Suspect: pipe 400." in page.text
    assert page.text.count("SUSPECT") == 1
    assert "459 more good pipes" in page.text


def test_thinning_keeps_a_spike_a_dip_and_a_gap():
    values = np.full(200_000, 14.0)
    values[[12_345, 54_321, 99_999]] = 19, 2, np.nan
    time, thinned = extremes(np.arange(len(values)), values)
    assert len(thinned) < 2000
    assert {12_345, 54_321, 99_999} <= set(time)
