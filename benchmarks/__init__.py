"""Long runs, beside the peers. See docs/performance.md."""

import os

# PyPSA would otherwise look for updates online whenever it opens a file.
os.environ.setdefault("PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS", "false")
