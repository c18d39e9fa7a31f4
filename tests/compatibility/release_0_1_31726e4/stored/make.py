"""How the files in this folder were made, by commit 31726e4. Never run it with later code.

It is run in this folder, and then make.R. Only this script uses private names, to stop a study
half-way.
"""

import json
from pathlib import Path

import simest
from simest.study.replicates import run_one
from simest.study.storage.checkpoints import pack
from simest.study.storage.folder import claim

assert simest.__version__ == "0.1.0"
FIELDS = ["estimate", "se", "lower", "upper"]
expected = {}

for name in "causes", "watch":
    study = simest.load_study(f"{name}.toml")
    simest.run_study(study, out=f"{name}-finished", jobs=1, progress=False).close()
    with claim(Path(f"{name}-unfinished"), study) as folder:
        folder.begin()
        folder.save([pack(run_one(study, row, 0)) for row in range(len(study.scenarios))])

catalogue = simest.simulate("abortions.toml", seed=1).catalogue
simest.write_catalogue(catalogue, "whales.csv")
fitted = simest.fit(catalogue, "delta", change_year=1994)
fitted.diagnose(restarts=1, bootstrap=2, retrospective=1).save("fit.nc")
fitted.posterior(chains=2, samples=20, warmup=60, jobs=1).save("posterior.nc")
for name, opened in (
    ("fit", simest.open_fit("fit.nc")),
    ("posterior", simest.open_posterior("posterior.nc")),
):
    rows = opened.to_frame().loc[["rho", "delta[1995]", "parous[1998]", "total[1998]"], FIELDS]
    expected[name] = rows.to_dict("index")

simest.condition("record.toml", rounds=3, simulations=100, members=20, checkpoints="rounds", jobs=1)

for lock in Path().glob("*/.lock"):
    lock.unlink()
Path("expected.json").write_text(json.dumps(expected, indent=2) + "\n")
