"""LCCC's register in its layout of 2021 to 2024."""

from datetime import date

from emr.formats.kinds.kind import Arrival
from emr.formats.reading import read
from tests.formats.tables import NOW, parse, refusal


def test_lcccs_register_of_2024_is_read(real):
    name = "cfd_register_2024-09-18.xlsx"
    file = read((real / name).read_bytes(), Arrival(name=name, now=NOW))
    contracts = {fact.cfd: fact for fact in file.content.facts}
    assert (len(contracts), file.content.as_of) == (271, date(2024, 9, 18))
    assert sum(fact.dual_scheme for fact in contracts.values()) == 3
    first = contracts["AAA-ACH-183"]
    assert (first.name, first.started) == ("Achlachan Wind Farm", date(2019, 4, 8))
    assert file.warnings == ["row 2: It has nothing that we read, and was skipped."]


def test_a_contract_with_a_name_but_no_id_is_still_refused():
    header = "Name of CFD Unit (title),Unique Identifier (field_cfd_unique_id),Price (field_price)"
    assert len(parse(header, ",,0", "One,AAA-ONE-001,5").content.facts) == 1
    assert 'row 2, column "CfD ID", blank' in refusal(parse, header, "One,,5")
