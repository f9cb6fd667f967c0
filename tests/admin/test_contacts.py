"""The register of contacts, and its list to fill in."""

from io import BytesIO

import openpyxl
import pytest

from emr.formats.parsing.problems import Refused
from emr.queries.mail import contacts
from tests.helpers import load, text, two_suppliers


def template(client):
    return openpyxl.load_workbook(BytesIO(client.get("/admin/contacts/template.xlsx").content))


def load_back(workbook):
    workbook.save(stream := BytesIO())
    return load(stream.getvalue(), name="contacts-to-fill-in.xlsx")


def parties(workbook):
    return [cell.value for cell in workbook.active["A"][1:] if cell.value]


def test_the_list_loads_back_part_filled_in(operator):
    two_suppliers()
    load("Party ID,Email", "DBT,eii@dbt.example")
    workbook = template(operator)
    assert parties(workbook) == ["ALPHA", "BETA", "LCCC", "MSP", "SETTLEMENT"]
    with pytest.raises(Refused, match="No row has been filled in"):
        load_back(workbook)

    workbook.active["C3"] = "rules@beta.example"
    assert load_back(workbook).warnings == ["4 rows were not filled in, and left out."]
    assert contacts.addresses() == {"BETA": ["rules@beta.example"], "DBT": ["eii@dbt.example"]}
    assert parties(template(operator)) == ["ALPHA", "LCCC", "MSP", "SETTLEMENT"]

    workbook.active["D2"] = "A name with no address"
    with pytest.raises(Refused, match="Email"):
        load_back(workbook)


def test_a_blank_address_is_a_fault_in_any_other_list(db):
    with pytest.raises(Refused, match="Fill it in"):
        load("Party ID,Email", "DBT,eii@dbt.example", "LCCC,")


def test_searching_and_filtering(operator):
    two_suppliers()
    load("Party ID,Email,Name", "BETA,rules@beta.example,Rules desk")
    found = text(operator.get("/admin/contacts/?q=DESK&sort=-email"))
    assert ("rules@beta.example" in found, "ALPHA" in found) == (True, False)
    lacking = text(operator.get("/admin/contacts/?role=none&sort=name"))
    assert ("BETA" in lacking, "ALPHA" in lacking) == (False, True)
    assert "5 parties have no contact" in lacking
