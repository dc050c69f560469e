"""What an `Analysis` offers when its network has devices."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from netrel_sym.errors import InputError, keyword
from netrel_sym.model.base import Model
from netrel_sym.results.columns import Columns

if TYPE_CHECKING:
    import pandas as pd

    from netrel_sym.analysis.switching.service import SwitchedService


class DeviceTables:
    """The tables by feeder, by zone and by fault. Those by fault count one at a time, whatever the analysis does."""

    network: Model
    _service: Any

    @cached_property
    def feeders(self) -> pd.DataFrame | None:
        """With devices, a row for each `feeder`, with its `sites`, `demand`, `customers` and own `indices`.

        A feeder starts at the last breaker or recloser before any site, and is named after that.
        """
        return self._switched.feeders().frame() if self._has_devices else None

    @cached_property
    def faults(self) -> pd.DataFrame | None:
        """With devices, a row for each component that can fail, to first order, the costliest first.

        It has the `faults_per_year` and `repair_hours`; the numbers of its `zones`, and the count of the
        `devices_to_operate` around them; the `sites_out`, `customers_out` and `demand_out` at first, and the
        `demand_out_until_repair`; and its part of `saifi`, `maifi`, `saidi_minutes` and `not_supplied_per_year`, each
        with its share.
        """
        return self._faults.frame() if self._has_devices else None

    @cached_property
    def zones(self) -> pd.DataFrame | None:
        """With devices, a row for each `zone` that a fault keeps dead until its repair. For water that is a segment.

        It has lists of its `links`, its `nodes` and the `devices` that isolate it, and the `demand` inside it.
        """
        return self._switched.contingencies.zones().frame() if self._has_devices else None

    def stages(self, fault: Hashable) -> pd.DataFrame:
        """With devices, a row for each stage of one fault, if every device works.

        It has `from_hours` and `until_hours`; lists of the `dead_links` and `dead_nodes`, of the devices that
        `isolate` them from what is live, of those `also_around` them with no supply beyond, and of the ties that
        `restore` supply; and who is out.

        Parameters
        ----------
        fault
            A component's id, its (kind, id), or a link's ends.
        """
        return self._stages(fault).frame()

    def interruptions(self, *, fault: Hashable = None, site: Hashable = None) -> pd.DataFrame:
        """With devices, a row for each fault and each `site` that it may interrupt, to first order.

        It has the `probability` that the fault does so and the `mean_outage_hours` then; and what that adds to the
        site's `outages_per_year`, `momentary_per_year` and `downtime_minutes_per_year`.

        Parameters
        ----------
        fault, site
            Give only the rows of this component, or of this site.
        """
        return self._interruptions(fault, site).frame()

    @property
    def _has_devices(self) -> bool:
        return bool(getattr(self.network, "devices", ()))

    @property
    def _switched(self) -> SwitchedService:
        if not self._has_devices:
            raise InputError(f"this needs a network with devices; give {keyword('devices', 'FILE')}")
        service: SwitchedService = self._service
        return service

    @cached_property
    def _faults(self) -> Columns:
        return self._switched.contingencies.table()

    def _stages(self, fault: Hashable) -> Columns:
        return self._switched.contingencies.stages(self.network.find_component(fault))

    def _interruptions(self, fault: Hashable, site: Hashable) -> Columns:
        place = None if fault is None else self.network.find_component(fault)
        return self._switched.contingencies.interruptions(place, site)
