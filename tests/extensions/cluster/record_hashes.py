"""Store what the installed release's digest makes of its own public functions and classes.

A fingerprint holds their bytecode, so `fingerprint.py` needs these to find a release's
values after that code has changed. Run this with the release, once on each Python:

    python tests/extensions/cluster/record_hashes.py RELEASE \\
        extensions/cluster/stringbound_cluster/former_hashes.json
"""

import inspect
import json
import pkgutil
import re
import sys
from pathlib import Path

RELEASED = Path(__file__).parents[2] / "released"
#: What a plugin can import, and the methods of a block that a fingerprint starts from.
REACHED = r"stringbound(\.kit\.\w+)?\.\w+|stringbound\.objectives\.\w+(\.ground_set|\.objective)?"


def hashes(release, digest):
    names = json.loads((RELEASED / release / "names.json").read_bytes())
    items = {path: pkgutil.resolve_name(path) for path in names if re.fullmatch(REACHED, path)}
    return {
        path: digest([])(item)
        for path, item in items.items()
        if inspect.isfunction(item) or inspect.isclass(item)
    }


def record(release, path, digest):
    stored = json.loads(path.read_bytes()) if path.exists() else {}
    stored.setdefault(release, {})[sys.implementation.cache_tag] = hashes(release, digest)
    path.write_text(json.dumps(stored, indent=0, sort_keys=True) + "\n", encoding="utf-8")


if __name__ == "__main__":
    from stringbound_cluster.fingerprint import Digest

    record(sys.argv[1], Path(sys.argv[2]), Digest)
