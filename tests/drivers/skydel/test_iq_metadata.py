"""The description of an IQ file."""

import pytest

from drivers.skydel.iq import read_iq_metadata
from tracks.problems import BadInput

XML = """<?xml version="1.0" encoding="UTF-8"?>
<metadata xmlns="http://www.ion.org/standards/sdrwg/schema/metadata.xsd">
  <file><url>C:\\out\\leo.iq</url><lane id="a"/></file>
  <lane id="a"><system><freqbase format="MHz">12.5</freqbase></system>
    <block><chunk><endian>Big</endian><lump><stream>
      <ratefactor>2</ratefactor><quantization>8</quantization><packedbits>16</packedbits>
      <format>QI</format><encoding>INT8</encoding>
      <band><centerfreq format="GHz">1.2276</centerfreq><translatedfreq format="kHz">-4</translatedfreq></band>
    </stream></lump></chunk></block></lane>
</metadata>
"""


def test_a_file_that_skydel_wrote(sample):
    found = read_iq_metadata(sample("skydel/GPS_L1.xml"))
    assert (found.sample_rate_hz, found.centre_frequency_hz, found.intermediate_frequency_hz) == (12.5e6, 1575.42e6, 0)
    assert (found.samples_file.name, found.order, found.dtype) == ("GPS_L1.iq", "IQ", "<i2")
    assert found.bytes_per_second * 60 == 3e9


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_units_rate_factor_and_byte_order(tmp_path, encoding):
    (tmp_path / "leo.xml").write_text(XML, encoding=encoding)
    found = read_iq_metadata(tmp_path / "leo.xml")
    assert (found.sample_rate_hz, found.centre_frequency_hz, found.intermediate_frequency_hz) == (25e6, 1227.6e6, -4e3)
    assert (found.samples_file, found.order, found.dtype) == (tmp_path / "leo.iq", "QI", ">i1")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</metadata>", "", "line 11: this is not well-formed"),
        ("12.5", "12,5", "'12,5', which is not a number"),
        ("12.5", "0", "sample rate is 0"),
        ("MHz", "rpm", "is in 'rpm'"),
        ("<endian>Big</endian>", "", "no chunk/endian"),
        (">8<", ">2<", "2 bits"),
        ("</lump>", "<stream/></lump>", "2 sample streams"),
        ("<metadata ", '<!DOCTYPE a [<!ENTITY b "c">]><metadata ', "entities"),
    ],
)
def test_what_cannot_be_described_is_refused_by_name(tmp_path, old, new, cause):
    (tmp_path / "leo.xml").write_text(XML.replace(old, new), encoding="utf-8")
    with pytest.raises(BadInput, match=f"leo.xml.*{cause}"):
        read_iq_metadata(tmp_path / "leo.xml")
