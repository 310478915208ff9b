"""Offsets in a log's stream, and the words for them."""

import gzip

import pytest

import hil
from drivers.decoding.log_places import name_offsets
from tests.support.receiver_bytes import gga, navigation_data, rmc
from tracks.formats import input_file
from tracks.formats.input_file import InputFile

LOG = b"".join(rmc(f"12000{second}.00") + gga(f"12000{second}.00") for second in range(4))


def places(*contents, rows=slice(None)):
    files = [InputFile(f"{number}.log", content) for number, content in enumerate(contents)]
    return name_offsets(files, hil.read_fixes(files).offsets[rows])


@pytest.mark.parametrize(
    "saved",
    [
        *(LOG.replace(b"\r\n", ending) for ending in (b"\r\n", b"\n", b"\r", b"\r\r\n")),
        gzip.compress(LOG),
        LOG.decode().encode("utf-16"),
        LOG.replace(b"$", b"[12:00:00] $"),
    ],
)
def test_text_is_named_by_its_lines(saved, monkeypatch):
    monkeypatch.setattr(input_file, "BLOCK_BYTES", 300)
    assert places(saved) == "lines 2, 4, 6 and 8"


def test_of_several_logs_each_is_named():
    half = len(LOG) // 2
    assert places(LOG[:half], b"# header\n" + LOG[half:], rows=[0, 2, 3]) == "line 2 of 0.log; lines 3 and 5 of 1.log"
    assert places(*[LOG] * 5).endswith("8 of 2.log; 8 more in later files")


def test_binary_and_hexadecimal_text_are_named_by_their_bytes():
    frames = navigation_data(0) + navigation_data(1)
    assert places(frames) == "bytes 0 and 66"
    assert places(frames.hex(" ").encode()) == "decoded bytes 0 and 66"


def test_nothing_is_read_where_there_is_nothing_to_name(tmp_path):
    assert name_offsets([InputFile("gone", tmp_path / "gone")], []) == ""


@pytest.mark.parametrize("count", [7, 700])
def test_few_places_and_many_give_the_same_lines(count):
    log = InputFile("log", b"123456789\n" * 2000)
    assert name_offsets([log], range(23, 23 + 20 * count, 20)) == f"lines 3, 5, 7, 9, 11 and {count - 5} more"
