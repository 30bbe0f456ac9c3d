"""Objectives as building blocks. Each is a problem whose properties follow from how it is built.

The names here are public, as `stringbound.objectives`. Other extensions may also import `models`
and `explicit`.
"""

from typing import TYPE_CHECKING

from stringbound.forwarding import forward

if TYPE_CHECKING:
    from stringbound_blocks.best_of.blocks import BestOf as BestOf
    from stringbound_blocks.best_of.blocks import Coverage as Coverage
    from stringbound_blocks.best_of.points import Metric as Metric
    from stringbound_blocks.block import Block as Block
    from stringbound_blocks.capacity.block import Capacitated as Capacitated
    from stringbound_blocks.detection import Detection as Detection
    from stringbound_blocks.detection import DetectionForm as DetectionForm
    from stringbound_blocks.detection import DetectionState as DetectionState
    from stringbound_blocks.linear import Linear as Linear
    from stringbound_blocks.log_det import LogDet as LogDet
    from stringbound_blocks.opening import with_opening_costs as with_opening_costs
    from stringbound_blocks.ordered.prefixes import Phased as Phased
    from stringbound_blocks.ordered.prefixes import Timed as Timed
    from stringbound_blocks.ordered.staged import Staged as Staged
    from stringbound_blocks.redundancy import Redundancy as Redundancy
    from stringbound_blocks.side_runs import Floored as Floored
    from stringbound_blocks.totals import Capped as Capped
    from stringbound_blocks.totals import Concave as Concave
    from stringbound_blocks.variance import Variance as Variance
    from stringbound_blocks.worst import Worst as Worst
    from stringbound_blocks.worst_distance import WorstDistance as WorstDistance
else:
    __getattr__, __dir__ = forward(__name__)
