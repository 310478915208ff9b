"""Formats are told by their structure, whatever their comments, titles and column names mention."""

import json
import time

import numpy as np
import pytest

import hil
from tests.support import orbit_texts as texts
from tests.support.orbit_texts import as_file, read
from tracks.formats.detect import is_scenario, read_track_file
from tracks.formats.file_kind import OTHER_CCSDS_MESSAGES, file_kind, only_quotes_messages
from tracks.formats.hints import Hints
from tracks.formats.input_file import open_input
from tracks.problems import BadInput
from tracks.times import parse_time

GGA = "$GPGGA,020025.00,0250.5,N,13053.1,W,1,08,1.0,500036.2,M,0.0,M,,*5C"
MENTIONS = [
    "CCSDS_OEM_VERS = 2.0",
    "CCSDS_OMM_VERS = 2.0\nRA_OF_ASC_NODE = 40\nMEAN_MOTION = 15.2",
    "CCSDS_OPM_VERS = 2.0",
    "EPOCH, MEAN_MOTION, ECCENTRICITY, INCLINATION, RA_OF_ASC_NODE, MEAN_ANOMALY",
    "from <oem version='2.0'> and <gpx>",
    '{"RA_OF_ASC_NODE": 40, "MEAN_MOTION": 15.2}',
    '{"class":"TPV","mode":3}',
    "$$SOE",
    "Center body name: Earth (399)",
    "Saved from the JPL Horizons API",
    "stk.v.11.0",
    "H1 CPF 2 TST",
    "#dV2024  5  6 12  0  0.00000000      20 ORBIT IGS20 FIT TEST",
    texts.VANGUARD.strip(),
    "the tle: below",
    GGA,
    "a0 a1 00 3b a8 02 08 06 04",
    "start: 2022-01-01\nstep: 60s, duration: 1h",
    "RINEX VERSION / TYPE",
]
ROWS = [
    f"{texts.label(t)},{x:.6f},{y:.6f},{z:.6f}"
    for t, (x, y, z, *_) in zip(texts.SECONDS, texts.states_km(), strict=True)
]
TABLE = "\n".join(["time_utc,x_km,y_km,z_km", *ROWS, ""])
SCENARIO = "start: 2022-01-01T00:00:00Z\nduration: 1h\norbit: {file: a.oem}\n"
ORBIT_FILES = {
    "oem": texts.oem(),
    "oem xml": texts.oem_xml(),
    "oem json": texts.oem_json(),
    "sp3": texts.sp3(),
    "cpf": texts.cpf(),
    "horizons": texts.horizons(),
    "tle": texts.VANGUARD,
    **{f"omm {layout}": texts.omm(layout) for layout in ("text", "xml", "json", "csv")},
}


def kind(text):
    return file_kind(as_file(text)).name


def commented(mark, mention):
    return "".join(f"{mark}{line}\n" for line in mention.split("\n"))


def test_a_table_that_credits_horizons(data_folder):
    track = read_track_file(open_input(data_folder / "orbit-files/horizons_comment.csv"), Hints(frame="gcrf"))
    assert (len(track), track.start_ns) == (20, parse_time("2024-05-06T12:00:00 TDB"))
    assert track.position_m[0] == pytest.approx([5328906.955, 4263777.692, 1192490.147], abs=1e-6)


def test_an_opm_with_keplerian_elements(data_folder):
    with pytest.raises(BadInput, match="it is a CCSDS OPM, which is not read"):
        read_track_file(open_input(data_folder / "orbit-files/separation.opm"), Hints())


@pytest.mark.parametrize("mention", MENTIONS, ids=lambda mention: mention[:16])
def test_a_mention_changes_no_kind(mention):
    for mark in ("# ", "% ", "// ", ""):
        assert kind(commented(mark, mention) + TABLE) == "table", mark
    assert kind(commented("# ", mention) + SCENARIO) == "scenario"
    assert kind(f"{SCENARIO}step: 1s  # {mention.splitlines()[0]}\n") == "scenario"
    assert kind(commented("# ", mention) + f"{GGA}\n" * 3) == "log"
    assert kind(commented("# ", mention) + texts.VANGUARD) == "tle"
    assert kind(commented("# ", mention) + texts.omm("csv")) == "omm"
    assert kind(texts.omm("text").replace("\n", "\n" + commented("COMMENT ", mention), 1)) == "omm"
    assert kind(texts.sp3().replace("\n*", "\n" + commented("/* ", mention) + "*", 1)) == "sp3"
    assert kind(texts.oem_xml().replace("<body>", f"<!--\n{mention}\n--><body>")) == "oem"
    assert kind(f"<gpx><desc><![CDATA[\n{mention}\n]]></desc></gpx>") == "gpx"
    assert len(read(texts.oem().replace("\n", "\n" + commented("COMMENT ", mention), 1))) == len(texts.SECONDS)


@pytest.mark.parametrize("names", ["a0,a1", "RA_OF_ASC_NODE,MEAN_MOTION", "CCSDS_OEM_VERS,$$SOE"])
def test_column_names_change_no_kind(names):
    text = "\n".join([f"time_utc,x_km,y_km,z_km,{names}", *(f"{row},0,0" for row in ROWS), ""])
    assert len(read_track_file(as_file(text), Hints(frame="gcrf"))) == len(ROWS)


@pytest.mark.parametrize("title", [texts.VANGUARD, "stk.v.11.0\n", texts.oem().partition("2022")[0]], ids=range(3))
@pytest.mark.parametrize("count", [1, 2, 4])
def test_short_tables_with_columns_of_words(title, count):
    rows = "".join(f"{row},ok,on,sun,A,$GPGGA\n" for row in ROWS[:count])
    assert kind(f"{title}time_utc,x_km,y_km,z_km,a,b,c,d,e\n{rows}") == "table"


@pytest.mark.parametrize("name", ORBIT_FILES)
def test_a_mail_may_come_first(name):
    mail = "[external] From: <ops@example.org>\n6 May 2024 12:00\n\n- here is the tle: it has MEAN_MOTION too\n\n"
    assert np.array_equal(read(mail + ORBIT_FILES[name]).position_m, read(ORBIT_FILES[name]).position_m)


def test_errors_count_the_lines_of_a_mail():
    with pytest.raises(BadInput, match="line 7: its central body is MOON"):
        read("Hello,\n\n" + texts.oem(texts.oem_segment(CENTER_NAME="MOON")))


@pytest.mark.parametrize("message", OTHER_CCSDS_MESSAGES)
def test_other_ccsds_messages_are_named(message):
    key = f"CCSDS_{message.upper()}_VERS"
    body = "COMMENT from CCSDS_OEM_VERS = 2.0\nRA_OF_ASC_NODE = 40\nMEAN_MOTION = 15\n"
    xml = f'<n:{message} id="{key}"><COMMENT>CCSDS_OMM_VERS</COMMENT><RA_OF_ASC_NODE>4</RA_OF_ASC_NODE></n:{message}>'
    with_rows = f"{key} = 1.0\n{texts.oem_segment()}"
    for text in (
        f"{key} = 1.0\n{body}",
        with_rows,
        xml,
        f"<ndm>{xml}</ndm>",
        json.dumps({key: "1", "RA_OF_ASC_NODE": 4}),
    ):
        with pytest.raises(BadInput, match=f"CCSDS {message.upper()}, which is not read"):
            read(text)


def test_another_message_beside_an_oem_is_left_out_and_named(data_folder):
    opm = (data_folder / "orbit-files/separation.opm").read_text(encoding="ascii")
    oem_xml = texts.oem_xml().partition("\n")[2]
    both_xml = f"<ndm>{oem_xml}{oem_xml.replace('oem', 'opm').replace('SAT', 'OTHER')}</ndm>"
    for text in (opm + texts.oem(), texts.oem() + opm, both_xml):
        track = read(text)
        assert len(track) == len(texts.SECONDS)
        assert track.notes == ("orbit.txt: only its OEM is read, and not its OPM.",)


def test_an_omm_whose_header_is_a_comment():
    assert np.array_equal(read("# " + texts.omm("csv")).position_m, read(texts.omm("csv")).position_m)


def test_scenarios():
    assert is_scenario(as_file(json.dumps({"start": "x", "orbit": {"tle": texts.omm("json")}})))
    assert is_scenario(as_file("start: x\norbit:\n  tle: |\n" + commented("    ", texts.VANGUARD)))
    dated_rows = "".join(f"6 May 2024 12:0{minute}:00, SAT, 7000.1, 0.2, 0.3\n" for minute in range(3))
    assert not is_scenario(as_file(f"start: 6 May\nstep: 60 s\n{dated_rows}"))


def test_a_formation_on_one_line_a_member_is_no_table():
    elements = "{elements: {a_km: 6878.1, e: 0.0010, i_deg: 97.40, raan_deg: 120.0, argp_deg: 0, true_anomaly_deg: 0}}"
    for names in (("sat-1", "sat-2"), ("3U", "6U")):
        assert (
            kind(f"{SCENARIO}formation:\n" + "".join(f"  {name}: {{orbit: {elements}}}\n" for name in names))
            == "scenario"
        )


def test_an_element_set_whose_number_has_no_leading_zeros():
    padded = (
        "1   900U 64063C   25296.93021535  .00000531  00000+0  64114-3 0  9997\n"
        "2   900  90.2166   6.7052 0024161  83.3535 276.8189 13.76851464 10104\n"
    )
    assert read(f"CALSPHERE 1\n{padded}").start_ns == parse_time("2025-10-23T22:19:31Z")
    assert kind("start: x\norbit:\n  tle: |\n" + commented("    ", padded)) == "scenario"


def test_an_sp3_of_one_epoch():
    track = read("*".join(texts.sp3().split("*")[:2]) + "EOF\n")
    assert np.array_equal(track.position_m, read(texts.sp3()).position_m[:1])


def test_a_title_in_angle_brackets_is_no_xml():
    assert len(read_track_file(as_file(f"<Mission A> export\n{TABLE}"), Hints(frame="gcrf"))) == len(ROWS)
    assert kind(f"<html><title>A</title><pre>\n{TABLE}</pre></html>") == "xml"


def test_a_long_run_of_spaces_takes_no_time():
    started_s = time.process_time()
    assert kind("CCSDS_OEM_VERS = 2.0\nORIGINATOR =" + " " * 30_000) == "oem"
    assert time.process_time() - started_s < 1


def test_quoted_sentences_make_no_log():
    tpv = '{"class":"TPV","mode":3,"time":"2024-03-15T12:00:0%dZ"}\n'
    for text in (f"Made from {GGA}\n{TABLE}", f"% {GGA}\n{TABLE}", f"COMMENT {GGA}\n{texts.oem()}"):
        assert only_quotes_messages(as_file(text))
    assert only_quotes_messages(as_file("".join(tpv % second for second in range(5)) + GGA))
    assert not only_quotes_messages(as_file("".join(f"{GGA}\n{tpv % second}" for second in range(5))))
    for text in (f"{GGA}\n", f"{TABLE}{GGA}\n{TABLE}", f"start: x\nstep: 1s\n{GGA}\n{GGA}\n", texts.VANGUARD + GGA):
        assert not only_quotes_messages(as_file(text))


def test_a_quoted_sentence_is_no_fix():
    for text in (f"Made from {GGA}\n{TABLE}", f"COMMENT {GGA}\n{texts.oem()}"):
        assert len(hil.read_fixes(as_file(text), frame="gcrf")) == len(ROWS)
