"""Other questions than the maximum: targets, what-ifs, sweeps, and a solution that is given."""

from typing import TYPE_CHECKING

from stringbound.forwarding import forward

if TYPE_CHECKING:
    from stringbound_questions.certifying import certify as certify
    from stringbound_questions.goal import Spending as Spending
    from stringbound_questions.goal import StatedTarget as StatedTarget
    from stringbound_questions.records import Alternative as Alternative
    from stringbound_questions.records import Reach as Reach
    from stringbound_questions.records import Sweep as Sweep
    from stringbound_questions.records import Target as Target
    from stringbound_questions.sweeps import described as described
    from stringbound_questions.sweeps import progress_label as progress_label
    from stringbound_questions.sweeps import sweep as sweep
else:
    __getattr__, __dir__ = forward(__name__)
