"""What is found inside emails and zips."""

import base64
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emr.formats import bundles
from emr.formats.parsing import limits
from emr.formats.parsing.problems import Refused
from tests.emails import LOGO, PDF, SENDER, SENT, eml, message, msg, zipped
from tests.helpers import MPAN, flow, xlsx

CONTACTS = b"Party ID,Email\nALPHA,rules@alpha.example\n"
REPORT = b"BM Unit ID,Party ID,BMU Type\n2__CALFA000,ALPHA,G\n"
D0355 = flow("ALFA", f"{MPAN}|20250401")
FILES = {"logo.png": LOGO, "d0355.txt": D0355, "contacts.csv": CONTACTS + b"\n" * 5000}
WAYS = {
    "an email": eml(FILES),
    "an email with CR LF and a mark": b"\xef\xbb\xbf" + eml(FILES).replace(b"\n", b"\r\n"),
    "an email from a mailbox": b"From data@alpha.example Fri Mar 14 09:30:00 2025\n" + eml(FILES),
    "a forwarded email": eml({"first.eml": message(FILES)}),
    "an email attached as a file": eml({"first.eml": eml(FILES)}),
    "an email forwarded in base64": (
        b"From: a@b.example\nMIME-Version: 1.0\nContent-Type: message/rfc822\n"
        b"Content-Transfer-Encoding: base64\n\n" + base64.encodebytes(eml(FILES))
    ),
    "Outlook's": msg(FILES),
    "forwarded in Outlook": msg({"Our files": FILES}),
    "Outlook's in an email": eml({"first.msg": msg(FILES)}),
    "a zip": zipped(FILES),
    "a zip in a zip": zipped({"inner.zip": zipped(FILES)}),
    "a zip in an email": eml({"files.zip": zipped(FILES)}),
    "a zip of one email": zipped({"first.msg": msg(FILES)}),
    "a zip of a folder": zipped(
        {f"../f/{name}": data for name, data in FILES.items()}
        | dict.fromkeys(["f/.DS_Store", "__MACOSX/f/x", "f/Thumbs.db", "Desktop.ini"], b"\0")
    ),
}


def unpack(data):
    assert bundles.is_bundle(data)
    return bundles.unpack("no ending", data)


@pytest.mark.parametrize("way", WAYS)
def test_the_same_files_are_found_however_they_are_sent(way):
    members = unpack(WAYS[way])
    assert [(member.name, bool(member.skipped)) for member in members] == [
        *[("contacts.csv", False), ("d0355.txt", False), ("logo.png", True)]
    ]
    assert {member.name: member.data for member in members} == FILES


@pytest.mark.parametrize("write", [eml, msg])
def test_an_email_gives_its_sender_and_date(write):
    email = unpack(write(FILES))[0].email.email
    assert (email.sender, email.sent_at, email.subject) == (SENDER, SENT, "Our files")


def test_a_forwarded_email_names_both_senders():
    member = unpack(eml({"a.eml": message(FILES)}, sender="desk@settlement.example"))[0]
    assert member.origin.index(SENDER) < member.origin.index("desk@settlement.example")


def test_reports_come_first_and_in_order_of_date():
    names = ["a 2024-02-01.csv", "b 2024-01-01.csv"]
    files = {"10.txt": D0355, "9.txt": D0355} | dict.fromkeys(names, REPORT)
    assert [member.name for member in unpack(zipped(files))] == [*names[::-1], "9.txt", "10.txt"]


@pytest.mark.parametrize(
    "data",
    [
        CONTACTS,
        b"From: Alpha\nDate: 14/03/2025\nSubject: Contacts\n\n" + CONTACTS,
        zipped({"contacts.csv": CONTACTS, ".DS_Store": b"\0"}),
        xlsx(["Party ID", "Email"]),
        zipped({"contacts.xlsx": xlsx(["Party ID", "Email"])}),
    ],
    ids=["table", "table under a memo's headings", "zip of one", "workbook", "zipped workbook"],
)
def test_one_file_is_no_bundle(data):
    assert not bundles.is_bundle(data)


OTHERS = {
    "certificate.pdf": PDF,
    "image001.gif": b"GIF89a\x01\0\x01\0",
    "letter.docx": zipped({"[Content_Types].xml": b"", "word/document.xml": b""}),
    "ATT00001.htm": b"<html></html>",
    "ATT00002.txt": b"\r\n",
    "card.vcf": b"BEGIN:VCARD\r\nFN:Data Team\r\nEND:VCARD\r\n",
    "smime.p7s": b"0\x82\x05\0\x06\x09",
    "disclaimer.txt": b"This message is confidential.\n",
    "lunch.xlsx": xlsx(["Sandwich", "Price"], ["Egg", 3]),
}
FAULTY = {
    "misspelt.csv": CONTACTS.replace(b"Email", b"Emial"),
    "headless.txt": D0355.partition(b"\n")[2],
    "headless.csv": f"{MPAN},ALFA,01/04/2025\n".encode(),
    "other flow.txt": D0355.replace(b"D0355", b"D0010"),
    "empty.txt": b"",
    "old.xls": b"\xd0\xcf\x11\xe0" + bytes(600),
    "short.xlsx": xlsx(["Party ID", "Email"])[:-30],
    "short.zip": zipped(FILES)[:-30],
    "short.eml": eml(FILES)[:-300],
    "winmail.dat": b"\x78\x9f\x3e\x22\0\0",
}


def test_only_what_cannot_be_ours_is_skipped():
    members = unpack(eml(OTHERS | FAULTY))
    assert {member.name for member in members if member.skipped} == set(OTHERS)
    assert {member.name for member in members if not member.skipped} == set(FAULTY)


def nested(depth):
    return zipped({"inner.zip": nested(depth - 1)} if depth > 1 else FILES)


REFUSED = {
    "more than 5 deep": nested(6),
    "over 500 files": eml(
        {f"{n}.zip": zipped(dict.fromkeys(map(str, range(300)), b"")) for n in (1, 2)}
    ),
    'only "logo.png"': eml({"logo.png": LOGO}),
    "no attachments": msg({}),
    "damaged or cut short": eml(FILES)[:-300],
    "Save it again": msg(FILES)[:-600],
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_bundle_is_refused_with_its_reason(reason):
    with pytest.raises(Refused, match=reason):
        unpack(REFUSED[reason])


def test_nesting_up_to_the_limit_is_read():
    assert len(unpack(nested(5))) == len(FILES)


def test_the_size_limit_is_for_all_levels_together(monkeypatch):
    monkeypatch.setattr(limits, "UNZIPPED_BYTES", 8000)
    assert unpack(zipped(FILES))
    with pytest.raises(Refused, match="Unzipped"):
        unpack(zipped({"a.zip": zipped(FILES), "b.zip": zipped(FILES)}))


@given(st.sampled_from(sorted(WAYS)), st.randoms())
def test_a_damaged_bundle_is_read_or_refused(way, random):
    data = bytearray(WAYS[way])
    for _ in range(random.randint(1, 6)):
        at = random.randrange(len(data))
        data[at : at + random.choice([1, 1, 1, 0, 40])] = random.randbytes(1)
    with suppress(Refused):
        if bundles.is_bundle(bytes(data)):
            assert all("/" not in member.name for member in unpack(bytes(data)))
