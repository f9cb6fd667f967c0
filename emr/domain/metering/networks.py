"""A private network's signed volume, where only its AE and AI are supplied (WP25 5.4.2)."""

from collections.abc import Collection

import numpy as np

from emr.domain.core.identifiers import network_measure
from emr.domain.metering.measures import AE, AI, MISSING, NET
from emr.domain.metering.readings import IntArray, Readings


def fill_net_volumes(readings: Readings, entities: Collection[str]) -> None:
    if entities:
        readings.fill(NET, {entity: _net(readings, entity) for entity in entities})


def _net(readings: Readings, entity: str) -> IntArray:
    exported, imported = readings.one(AE, entity), readings.one(AI, entity)
    # An id that ends in AE or AI needs only that measure.
    if network_measure(entity) == AE:
        imported = np.where(imported == MISSING, 0, imported)
    elif network_measure(entity) == AI:
        exported = np.where(exported == MISSING, 0, exported)
    is_held = (exported != MISSING) & (imported != MISSING)
    return np.where(is_held, exported - np.abs(imported), MISSING)
