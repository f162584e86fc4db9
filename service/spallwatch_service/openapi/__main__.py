"""Write the spec to openapi/openapi.json, or to the file that is given as an argument."""

import json
import sys
from pathlib import Path

from spallwatch_service.app import router
from spallwatch_service.openapi.document import describe

if __name__ == "__main__":
    path = Path(sys.argv[1] if len(sys.argv) > 1 else "openapi/openapi.json")
    path.write_text(json.dumps(describe(router), indent=2) + "\n", encoding="utf-8")
