"""Stores a small finished and a small unfinished study in the current format.

Run it when a new format is first released, and keep the folders of earlier formats as they are:
every later release must open them.
"""

import json
import shutil
from pathlib import Path

from simest.study.loading import load_study
from simest.study.replicates import run_one
from simest.study.runner import run_study
from simest.study.storage.checkpoints import pack
from simest.study.storage.folder import claim
from simest.study.storage.schema import FORMAT_VERSION

STUDY = {
    "replicates": 2,
    "seed": 5,
    "scenarios": {"usual": {"extends": "constant", "sweep": {"rho": [0.7]}}},
    "estimators": {"base": {"extends": "constant"}},
}


def main() -> None:
    root = Path(__file__).with_name(f"format-{FORMAT_VERSION}")
    shutil.rmtree(root, ignore_errors=True)
    study = load_study(STUDY)
    run_study(study, out=root / "finished", jobs=1, progress=False).close()
    first = run_one(study, 0, 0)
    with claim(root / "unfinished", study) as folder:
        folder.begin()
        folder.save([pack(first)])
    for lock in root.glob("*/.lock"):
        lock.unlink()
    expected = {
        "objective": first.arrays["objective"][0],
        "rho": first.arrays["estimate"][0, first.labels["parameter"].index("rho")],
        "parous": first.arrays["annual_truth"][first.labels["series"].index("parous"), -1],
    }
    (root / "expected.json").write_text(json.dumps(expected, indent=2) + "\n")


if __name__ == "__main__":
    main()
