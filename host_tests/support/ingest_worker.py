"""An ingest process on a scripted clock: each line of input is a second and the messages that came in it."""

import json
import sys
from pathlib import Path

from oxitel.server.startup import open_data

if __name__ == "__main__":
    folder, database_url, notify_url = sys.argv[1:]
    open_data(Path(folder), create=True, database_url=database_url)

    from oxitel.server.alarms.notify import Notifier
    from oxitel.server.alarms.offline import Lookout
    from oxitel.server.ingest.store import store
    from support.arrivals import START_S
    from support.outages import message

    notifier, lookout = Notifier([notify_url]), Lookout()
    for line in sys.stdin:
        second, arriving = json.loads(line)
        store([message(at, kind, payload.encode(), device) for at, kind, payload, device in arriving])
        lookout.step(START_S + second)
        notifier.send_due(START_S + second)
        print("done", flush=True)
