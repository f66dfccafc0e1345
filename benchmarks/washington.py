"""The Washington paper's tested figures, with enough draws to tell a miss from luck."""

import schoolmarket as sm
from tests.scenarios.test_replications import beyond_tolerance

REPLICATIONS = 200


def rows():
    table = sm.replicate("dc", replications=REPLICATIONS, calibration="anchored").replication
    for place, excess in beyond_tolerance(table).items():
        row = table.loc[place]
        yield {
            "Figure": f"{row['scenario']}: {row['quantity']}",
            "Ours": f"{row['ours']:,.3f} (se {row['se']:,.3f})",
            "Published": f"{row['published']:,.3f}",
            "Target": f"within {row['tolerance']:g}, and luck"
            + (" (missed)" if excess > 0 else ""),
        }
