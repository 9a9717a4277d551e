"""The efficiency curve for the source's place, worked out while it is in sight."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import ssdcore
from ssdcore.model.photon_source import Source
from ssdcore.plots.spectra import efficiency_chart
from ssdcore.runtime.monitor import stage
from ssdgui.compute.freshness import CURRENT, UPDATING, Freshness, stale
from ssdgui.compute.solver import explain_halt
from ssdgui.state import State
from ssdgui.widgets.chart_view import ChartView

if TYPE_CHECKING:
    from ssdcore.fields.result import Fields
    from ssdcore.studies.spectra.efficiency import Efficiency

PHOTONS = 100_000
"""For each energy."""
_JOB = "efficiency"


class _Asked(NamedTuple):
    fields: "Fields"
    source: Source
    seed: int
    noise: float | None


def _worked_out(asked: _Asked) -> tuple[_Asked, "Efficiency", str]:
    (fields, source, seed, noise), studies = asked, ssdcore.studies
    with stage(0.0, 0.8):
        curve = studies.efficiency_curve(
            fields, source, studies.USUAL_ENERGIES, photons=PHOTONS, seed=seed, noise=noise
        )
    if fields.detector.semiconductor.material.name != "HPGe":
        return asked, curve, ""
    with stage(0.8, 1.0):
        relative = str(studies.relative_efficiency(fields, source, precision=0.02, seed=seed, noise=noise))
    return asked, curve, f"{relative[0].upper()}{relative[1:]}."


class EfficiencyView(ChartView):
    def __init__(self, state: State) -> None:
        super().__init__()
        self.state = state
        self.curve: Efficiency | None = None
        self.remark = ""
        self._wanted: _Asked | None = None
        self._running: _Asked | None = None
        self._met: _Asked | None = None
        self._fault = ""
        state.resumed.connect(self._resume)

    @property
    def freshness(self) -> Freshness:
        is_met = self._wanted is not None and self._wanted == self._met
        return max(self.state.freshness, CURRENT if is_met else stale(self._fault) if self._fault else UPDATING)

    def ask(self, noise: float | None, is_seen: bool) -> None:
        state = self.state
        fields, source = state.fields, state.source
        wanted = _Asked(fields, replace(source, emits=60), state.value("seed"), noise) if fields and source else None
        self._fault, self._wanted = self._fault if wanted == self._wanted else "", wanted
        due = wanted if is_seen and wanted != self._met and not self._fault else None
        if due != self._running:
            self._running = due
            state.jobs.drop(_JOB)
            if due:
                work = partial(_worked_out, due)
                state.jobs.submit(_JOB, work, self._take, title="Efficiency", failed=self._fail, is_automatic=True)
        waiting = "" if self.curve else self._fault or state.placeholder or "Working out the efficiency…"
        self.veil.show_freshness(self.freshness, waiting if source else "Pick a source.")

    def clear(self) -> None:
        self.curve, self.remark, self._met = None, "", None
        self.show_chart(None)

    def _resume(self) -> None:
        self._fault = ""

    def _take(self, outcome: tuple[_Asked, "Efficiency", str]) -> None:
        self._met, self.curve, self.remark = outcome
        self._running = None
        self.show_chart(efficiency_chart(self.curve))

    def _fail(self, error: Exception) -> None:
        self._running, self._fault = None, explain_halt(error)
