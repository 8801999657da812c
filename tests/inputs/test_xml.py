import pytest

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.xml import number, read_xml

BODY = '\n<routes>\n<route town="Łódź" x="1e2" y="1,5"/>\n</routes>'


@pytest.mark.parametrize(
    ("declared", "saved"),
    [
        ("UTF-8", "utf-8-sig"),
        ("UTF-16", "utf-16"),
        ("UTF-8", "utf-16"),
        ("UTF-16", "utf-8"),
        ("windows-1250", "cp1250"),
    ],
)
def test_encodings_and_lines(tmp_path, declared, saved):
    (tmp_path / "r.xml").write_bytes(
        f'<?xml version="1.0" encoding="{declared}"?>{BODY}'.encode(saved)
    )
    (route,) = read_xml(tmp_path / "r.xml")
    assert (route.get("town"), number(route, "x"), number(route, "z", 7.0)) == ("Łódź", 100, 7)
    with pytest.raises(InputError, match=r"r\.xml:3: <route>: y should be a number.*point"):
        number(route, "y")


def test_blank_lines_may_precede_the_declaration(tmp_path):
    (tmp_path / "r.xml").write_text('\n\n<?xml version="1.0"?><a/>')
    assert read_xml(tmp_path / "r.xml").tag == "a"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entity"),
        ('<!DOCTYPE a [<!ENTITY b SYSTEM "other.txt">]><a>&b;</a>', "entity"),
        ("<a>" * 10_000, "nested deeper"),
        ("<a>" + "<b/>" * 3_000_000, "tags"),
        ('<a x="' + "y" * 4_000_000, "a tag passes the limit"),
        ("<a>\n<b>\n</a>", ":3: not valid XML: mismatched tag"),
        ('<a x="1" x="2"/>', "duplicate attribute"),
        ("", "not valid XML"),
    ],
    ids=[
        "entity",
        "external entity",
        "depth",
        "size",
        "tag size",
        "mismatch",
        "duplicate",
        "empty",
    ],
)
def test_refusals(tmp_path, text, message):
    (tmp_path / "r.xml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_xml(tmp_path / "r.xml")
