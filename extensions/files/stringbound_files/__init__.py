"""Tables and GIS files, and the flags that read them.

`sources` turns files into cells and features, `tables` finds what those mean, and `geo` puts them
on a map. The last two are public, in `stringbound.kit`. On them rest the flags: `rules` turns
those into constraints, and reads their files through `symbol_rows`.
"""

from typing import TYPE_CHECKING

from stringbound.forwarding import forward

if TYPE_CHECKING:
    from stringbound_files.formulas import FORMULA as FORMULA
    from stringbound_files.formulas import unguard as unguard
    from stringbound_files.geo.apart import Apart as Apart
    from stringbound_files.tables.words import means as means
else:
    __getattr__, __dir__ = forward(__name__)
