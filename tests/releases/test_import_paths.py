from importlib import import_module

import pytest

from emr.compat import MOVED


def test_a_moved_module_is_one_object_under_both_paths():
    moved = {old: new for old, new in MOVED.items() if isinstance(new, str)}
    assert moved
    for old, new in moved.items():
        assert import_module(old) is import_module(new)
        assert import_module(new).__spec__.name == new


def test_a_split_module_offers_the_names_of_its_parts():
    from emr.domain import cfd_facts
    from emr.domain.cfd.facts import Contract
    from emr.domain.metering.facts import Tlmo

    assert (cfd_facts.Contract, cfd_facts.Tlmo) == (Contract, Tlmo)


def test_a_path_that_was_never_released_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("emr.domain.nothing")
