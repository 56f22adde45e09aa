"""`python -m oxitel.runtimes` fetches what the tests and benchmarks need beyond pip's packages."""

import sys

from oxitel.errors import UserError
from oxitel.runtimes import i386, packages

try:
    packages.fetch_source(packages.UMQTT)
    packages.fetch_source(packages.PEER_DRIVER)
    packages.fetch_node_packages()
    if i386.is_available():
        i386.fetch()
except UserError as error:
    sys.exit(f"error: {error}")
