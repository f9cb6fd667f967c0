"""Which documents hold half-hourly values for the same meters and days as a new file."""

from collections.abc import Iterable
from itertools import islice

from emr.formats.kinds.kind import Block
from emr.models import HalfHours

_BLOCKS_LOOKED_AT = 20  # A correction is small, and a large file overlaps from its start.


def documents_overlapping(blocks: Iterable[Block], *, same_run: bool = False) -> set[int]:
    """Those in force with a later run. With `same_run`, those with that run and other values."""
    found = set()
    for block in islice(blocks, _BLOCKS_LOOKED_AT):
        held = HalfHours.objects.filter(
            day=block.day,
            measure=block.measure,
            low__lte=block.names[-1],
            high__gte=block.names[0],
            document__withdrawn_in=None,
        )
        if same_run:
            held = held.filter(run=block.run).exclude(packed=bytes(block.packed))
        else:
            held = held.filter(run__gt=block.run)
        for document, names in held.values_list("document", "names"):
            if not set(block.names).isdisjoint(names.split("\n")):
                found.add(document)
    return found
