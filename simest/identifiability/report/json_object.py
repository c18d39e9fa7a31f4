"""What `simest identify --json` prints."""

import json
from typing import Any

from simest.identifiability.identify import Identifiability
from simest.identifiability.report.cautions import cautions
from simest.identifiability.report.summary import answer


def json_object(found: Identifiability) -> dict[str, Any]:
    """JSON has no NaN or infinity, so pandas gives None for those."""
    return {
        "status": found.fit.status,
        "parameters": json.loads(found.parameters.to_json(orient="index", double_precision=15)),
        "answer": " ".join(answer(found)),
        "warnings": cautions(found),
        "notes": found.notes,
    }
