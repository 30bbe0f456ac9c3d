"""Text that a spreadsheet would run. Writers need this too, and must not wait for NumPy."""

import re

#: Text that a spreadsheet would run. Apostrophes count too, so that taking one off restores it.
FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")


def unguard(text: str) -> str:
    """Return `text` without the apostrophe that `write_csv` puts before a would-be formula."""
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text
