"""The terminal, pictures, HTML, workbooks and frames.

`words`, `grids` and `columns` say what a result holds, and the rest show or write that.
`charts`, `drawing`, `maps`, `output` and `sites` are public, in `stringbound.kit`.
"""

from typing import TYPE_CHECKING

from stringbound.forwarding import forward

if TYPE_CHECKING:
    from stringbound_reports.console import showing_progress as showing_progress
    from stringbound_reports.terminal import table as table
else:
    __getattr__, __dir__ = forward(__name__)
