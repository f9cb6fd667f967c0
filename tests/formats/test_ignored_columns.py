"""An unknown column holds the file if it may give what we would otherwise default."""

import pytest

from emr.operations.documents.loading import Held
from tests.formats.tables import CERTIFICATE, cfd_unit, parse
from tests.helpers import MPAN, load


class TestIgnoredColumns:
    @pytest.mark.parametrize(
        ("heading", "cell", "lacks"),
        [
            *[("Share", "0.5", "Multiplier"), ("Split", "50", "Multiplier")],
            *[("Ours", "50%", "Multiplier"), ("Go-live", "01/04/2025", "Effective From")],
        ],
    )
    def test_one_that_we_would_default_is_a_doubt(self, heading, cell, lacks):
        (doubt,) = cfd_unit(heading, cell).content.doubts
        assert f'Column "{heading}"' in doubt
        assert f'"{lacks}"' in doubt

    @pytest.mark.parametrize(
        ("headings", "cells"),
        [
            *[("Notes", "See email"), ("Last updated", "01/04/2025"), ("Share", ""), ("Row", "1")],
            *[("Multiplier,Share", "0.5,0.5"), ("Company No", "08769576")],
        ],
    )
    def test_any_other_is_only_a_warning(self, headings, cells):
        file = cfd_unit(headings, cells)
        assert (file.content.doubts, len(file.warnings)) == ([], 1)

    def test_a_column_of_zones_is_a_doubt(self):
        file = parse("BM Unit ID,Configuration,Switched At,TZ", "T_A-1,A,20/05/2025 10:00,UTC")
        assert "time zones" in file.content.doubts[0]

    @pytest.mark.django_db
    def test_the_file_is_held_until_confirmed(self):
        lines = f"{CERTIFICATE},Proportion,Lapses", f"C1,14/03/2025,{MPAN},0.85,31/12/2025"
        with pytest.raises(Held, match="Expiry Date"):
            load(*lines)
        assert load(*lines, confirmed=True).document.records == 1
