"""A heading's unit, zone or order of dates is obeyed or refused, and never passed over."""

from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emr.formats.kinds.registry import KINDS
from emr.formats.parsing.dates import date_in_name
from emr.formats.parsing.problems import Refused
from emr.formats.reading import NoHeadings
from tests.formats.tables import (
    B1610,
    CERTIFICATE,
    SPRING,
    STARTS,
    VOLUMES,
    by_period,
    case,
    cfd_unit,
    parse,
    refusal,
    values,
)
from tests.helpers import MPAN, xlsx


class TestUnits:
    def test_100_mw_is_50_mwh_in_each_period(self, either_reader):
        assert list(values(case("heading-says-mw.csv")).values()) == [50] * 48

    @pytest.mark.parametrize(
        ("heading", "mwh"),
        [
            *[("quantity [kWh]", "1.5"), ("quantity_kwh", "1.5"), ("Quantity (in KWH)", "1.5")],
            *[("quantity MW", "750"), ("quantity (MWh)", "1500"), ("quantity (J0177)", "1500")],
        ],
    )
    def test_energy_is_converted(self, either_reader, heading, mwh):
        file = parse(
            f"{B1610},{heading}", "2025-01-15,1,T_ONE-1,1500", "2025-01-15,2,T_ONE-1,-1500"
        )
        assert (list(values(file).values()), file.warnings) == ([Decimal(mwh), -Decimal(mwh)], [])

    def test_a_conversion_never_rounds(self, either_reader):
        assert "never round" in refusal(
            parse, f"{B1610},quantity (kWh)", "2025-01-15,1,T_ONE-1,0.0000001"
        )

    @pytest.mark.parametrize("unit", ["GWh", "kW", "Wh", "kVArh", "therms", "%", "£/MWh", "000s"])
    def test_another_unit_is_refused_by_name(self, unit):
        said = refusal(parse, f"{B1610},quantity ({unit})", "2025-01-15,1,T_ONE-1,1")
        assert f"in {unit}." in said

    @pytest.mark.parametrize(
        ("kind", "column"),
        [
            pytest.param(kind, column, id=f"{kind.name} {column.name}")
            for kind in KINDS.values()
            for column in (kind.layout.columns if kind.layout else ())
            if column.numeric or column.is_date
        ],
    )
    def test_no_column_of_any_kind_passes_over_a_note(self, kind, column):
        note = "GWh" if column.numeric else "CET"
        header = [f"{c.header} [{note}]" if c is column else c.header for c in kind.layout.columns]
        assert f"in {note}." in refusal(parse, ",".join(header))

    def test_a_note_on_numbers_that_we_do_not_know_is_a_warning(self):
        file = parse(f"{B1610},quantity (barrels)", "2025-01-15,1,T_ONE-1,1")
        assert "barrels" in file.warnings[0]

    @pytest.mark.parametrize(
        ("headings", "cells", "mwh"),
        [
            *[("Volume (kWh)", "500", "0.5"), ("Volume (MW)", "5", "2.5")],
            *[("Volume (kWh),Unit", "500,kwh", "0.5"), ("Volume (kWh),Unit", "500,", "0.5")],
            ("Volume (MWh or kWh),Unit", "500,kWh", "0.5"),
        ],
    )
    def test_a_heading_stands_in_for_the_unit_column(self, either_reader, headings, cells, mwh):
        file = parse(f"{VOLUMES},{headings}", f"{MPAN},AI,15/01/2025,1,{cells}")
        assert list(values(file).values()) == [Decimal(mwh)]

    def test_a_heading_may_not_contradict_the_unit_column(self, either_reader):
        said = refusal(parse, f"{VOLUMES},Volume (kWh),Unit", f"{MPAN},AI,15/01/2025,1,5,MWh")
        assert 'row 2, column "Unit", value "MWh": The volumes\' heading says kWh' in said

    def test_an_unknown_column_of_units_must_agree_on_every_row(self, either_reader):
        lines = [f"2025-01-15,1,T_A-{n},1,MWh" for n in range(70)]
        assert parse(f"{B1610},quantity,UoM", *lines).content.size == 70
        said = refusal(parse, f"{B1610},quantity,UoM", *lines, "2025-01-15,1,T_B-1,1,kWh")
        assert 'row 72, column "UoM", value "kWh"' in said

    def test_a_schedules_unit_must_suit_its_method(self):
        header = "Schedule ID,Shared Meter,Measure,Method,Received At,Effective From,MSID,"
        line = "S1,M1,AI,Percentage,01/01/2025,20/01/2025,M2,ALFA,primary,40"
        said = refusal(parse, f"{header}Supplier MPID,Role,Value (kWh)", line)
        assert "says kWh, which does not suit" in said


class TestPercentages:
    @pytest.mark.parametrize("heading", ["Multiplier (%)", "Multiplier %", "Multiplier [per cent]"])
    @pytest.mark.parametrize(("cell", "share"), [("50", "0.5"), ("50%", "0.5"), ("0.5%", "0.005")])
    def test_are_obeyed(self, heading, cell, share):
        assert cfd_unit(heading, cell).content.facts[0].multiplier == Decimal(share)

    def test_the_word_counts_but_an_example_does_not(self):
        file = parse(f"{CERTIFICATE},Exemption Percentage", f"C1,14/03/2025,{MPAN},85")
        assert file.content.facts[0].proportion == Decimal("0.85")
        file = cfd_unit("Multiplier (0.5 is 50%)", "0.5")
        assert file.content.facts[0].multiplier == Decimal("0.5")

    def test_one_that_could_be_a_fraction_is_refused(self):
        assert "could be 0.5% or 50%" in refusal(cfd_unit, "Multiplier (%)", "0.5")

    def test_a_workbooks_cells_may_be_formatted_as_percentages(self):
        def book(*shares):
            rows = ([f"AAA-ONE-00{n}", "T_ONE-1", share] for n, share in enumerate(shares))
            return parse(xlsx(["CfD ID", "BM Unit ID", "Multiplier (%)"], *rows))

        for file in book(0.25, 1), book(25, 100):
            assert [fact.multiplier for fact in file.content.facts] == [Decimal("0.25"), 1]
        assert "0.5 is 50%" in book(0.25).warnings[0]
        assert "row 2" in refusal(book, 0.25, 50)

    def test_a_loss_multiplier_may_be_one(self, either_reader):
        file = parse(
            "BM Unit ID,Settlement Date,Settlement Period,TLM (%)", "T_A-1,15/01/2025,1,98.5"
        )
        assert list(values(file).values()) == [Decimal("0.985")]


class TestDates:
    def test_23_00_utc_is_the_next_day_in_summer(self):
        assert case("heading-says-utc.csv").content.facts[0].first == date(2025, 4, 1)

    @pytest.mark.parametrize(
        ("note", "cell"),
        [
            *[("[GMT]", "31/03/2025 23:00"), ("(UTC)", "01/04/2025"), ("UTC", "31/03/2025 23:00")],
            *[("(UTC)", "2025-04-01T23:30+01:00"), ("(UK time)", "01/04/2025 23:00")],
            *[("(GMT/BST)", "01/04/2025 23:00"), ("(J1869)", "01/04/2025")],
            *[("(mm/dd/yyyy)", "04/01/2025"), ("[M/D/YY]", "4/1/25 12:00 AM"), ("(US)", "4/1/25")],
            *[
                ("(mm/dd/yyyy)", "2025-04-01"),
                ("(MMDDYYYY)", "4012025"),
                ("(yy-mm-dd)", "25-04-01"),
            ],
            *[("(DDMMYYYY)", "01042025"), ("(dd/mm/yyyy)", "1/4/2025 12:00 AM")],
            *[("(dd-mmm-yy)", "01-Apr-25"), ("(mm/dd/yyyy hh:mm, UTC)", "03/31/2025 23:00")],
        ],
    )
    def test_a_zone_or_order_is_obeyed(self, note, cell):
        file = cfd_unit(f'"Effective From {note}"', cell)
        assert (file.content.facts[0].first, file.warnings) == (date(2025, 4, 1), [])

    @pytest.mark.parametrize("cell", [datetime(2025, 3, 31, 23), 45747 + 23 / 24])
    def test_a_workbooks_time_may_be_in_utc(self, cell):
        book = xlsx(["CfD ID", "BM Unit ID", "Effective From (UTC)"], ["AAA-1", "T_A-1", cell])
        assert parse(book).content.facts[0].first == date(2025, 4, 1)

    def test_half_hourly_dates_obey_too(self, either_reader):
        header = "settlementDate (mm/dd/yyyy),settlementPeriod,bmUnit,quantity"
        assert values(parse(header, "04/01/2025,3,T_A-1,7")) == {(date(2025, 4, 1), 3): 7}

    @pytest.mark.parametrize("zone", ["CET", "BST", "EST", "UTC+1", "Europe/Paris"])
    def test_another_zone_is_refused_by_name(self, zone):
        assert f"in {zone}." in refusal(cfd_unit, f"Effective From ({zone})", "01/04/2025")

    def test_periods_cannot_be_in_utc(self):
        header = "settlementDate,settlementPeriod (UTC),bmUnit,quantity"
        assert "not in UTC" in refusal(parse, header, "2025-06-01,1,T_A-1,1")

    def test_a_date_may_not_contradict_its_heading(self):
        assert "month 14" in refusal(cfd_unit, "Effective From (mm/dd/yyyy)", "14/03/2025")
        assert "add (mm/dd/yyyy)" in refusal(cfd_unit, "Effective From", "03/14/2025")

    def test_dates_that_may_be_month_first_get_both_readings(self):
        (warning,) = case("american-dates.csv").warnings
        assert "month first" in warning
        assert "read as 4 January 2025, but could be 1 April 2025" in warning

    def test_so_do_settlement_dates_that_are_each_a_month_apart(self):
        def warnings(*days):
            return parse(f"{B1610},quantity", *(f"{day}/2025,1,T_A-1,1" for day in days)).warnings

        assert "could be 5 January 2025" in warnings("01/05", "01/06", "01/07")[0]
        assert warnings("05/01", "06/01", "07/01") == []

    def test_so_do_half_hourly_dates(self, either_reader):
        file = parse(f"{B1610},quantity", "4/1/2025,1,T_A-1,1")
        assert "could be 1 April 2025" in file.warnings[0]

    @pytest.mark.parametrize(
        "cells", ["04/01/2025,10/01/2025", "1/4/2025,1/10/2025", "4/1/2025,30/9/2025", "5/5/2025,"]
    )
    def test_british_dates_are_left_in_peace(self, cells):
        assert cfd_unit("Effective From,Effective To", cells).warnings == []

    def test_a_reports_name_may_be_day_first(self):
        assert case("BM Units 16-03-2024.csv").content.report.as_of == date(2024, 3, 16)

    @pytest.mark.parametrize(
        "name",
        [
            *("units_16.03.2024", "units 16 March 2024", "units-16Mar24", "units_16032024"),
            *("units 16-3-2024", "units 16-03-2024-10-30", "v1-2-2024-03-16", "units_20240316"),
            *("units March 16 2024", "units week 11 Mar 16th, 2024"),
        ],
    )
    def test_dates_in_names(self, name):
        assert date_in_name(f"{name}.csv") == date(2024, 3, 16)

    @pytest.mark.parametrize("name", ["units 16-03-24", "31-02-2024", MPAN, "top 10 units 2024"])
    def test_other_numbers_in_names_are_not_dates(self, name):
        assert date_in_name(name) is None


class TestCertificateLists:
    def test_peoples_own_headings_are_taken(self):
        file = case("certificate-list.csv")
        (fact,) = file.content.facts
        assert (fact.company, fact.certificate, fact.meter) == ("Steel Ltd", "EII-1", MPAN)
        assert (fact.issued, fact.proportion) == (date(2025, 3, 14), Decimal("0.85"))
        assert (fact.start, fact.expiry) == (date(2025, 3, 15), date(2026, 6, 30))
        assert file.warnings == file.content.doubts == []

    def test_our_heading_wins_over_a_loose_one(self):
        file = parse(f"Meter number,{CERTIFICATE},Exemption %", f"K99,C1,14/03/2025,{MPAN},85")
        assert (file.content.facts[0].meter, file.content.facts[0].proportion) == (
            MPAN,
            Decimal("0.85"),
        )
        assert 'Column "Meter number"' in file.warnings[0]

    def test_an_unrelated_table_is_not_taken_for_one(self):
        with pytest.raises(NoHeadings):
            parse("Company,From,To", "Steel Ltd,Leeds,York")


PIECES = st.sampled_from(
    [
        *("(", ")", "[", "]", " ", "%", "MW", "kWh", "UTC", "+1", "mm/dd/yy", "yyyyddmm", "/", "-"),
        *(
            "0",
            "1",
            "13",
            "2025",
            "9999",
            "31/12/9999",
            " 23:00",
            "24:00",
            "pm",
            "\u0663",
            "e9",
            ".",
        ),
    ]
)
ODD = st.lists(PIECES, max_size=4).map("".join)


@given(ODD, ODD, ODD, ODD)
def test_any_note_gives_content_or_a_refusal(on_date, on_number, day, number):
    for attempt in (
        lambda: cfd_unit(f"Effective From ({on_date}),Multiplier [{on_number}]", f"{day},{number}"),
        lambda: cfd_unit(f"Effective From ({on_date}),x{on_number}", f"1/2/2025{day},{number}"),
        lambda: by_period(
            [*STARTS[:-1], f"23:30{on_number}"], SPRING, [number] * 48, f"Date {on_date}"
        ),
    ):
        with suppress(Refused):
            assert attempt().content.size
    assert date_in_name(day + number) != date.max
