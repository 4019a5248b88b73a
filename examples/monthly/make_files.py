"""Write this folder's synthetic files: python examples/monthly/make_files.py

Examinees choose among the options A to D, omit an item (O), or are not given it (an empty cell).
December has the 20 operational items. In January op07 has leaked, and six pilot items are tried,
of which new4 has a second right answer, new5 favours those who test online, and new6 repeats op12.
February's test has the three sound ones in place of op07, and two more pilot items.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

folder, rng = Path(__file__).parent, np.random.default_rng(1)
operational, new = [f"op{j:02d}" for j in range(1, 21)], [f"new{j}" for j in range(1, 9)]
items = pd.DataFrame({"a": rng.lognormal(0.25, 0.2, 28), "d": rng.normal(0.2, 0.8, 28)})
items = items.assign(key=rng.integers(4, size=28)).set_axis(operational + new)
OPTIONS = np.array(list("ABCD"))


def sit(month: str, n: int, scored: list[str], pilots: list[str]) -> None:
    online = rng.random(n) < 0.5
    abilities, options, right = rng.normal(0.4 * online - 0.2, 1), {}, {}
    for name in scored + pilots:
        a, d, key = items.loc[name, ["a", "d", "key"]]
        d += 1.2 * ((name, month) == ("op07", "january")) + 1.0 * online * (name == "new5")
        right[name] = rng.random(n) < expit(a * abilities + d)
        if name == "new6":
            right[name] = np.where(rng.random(n) < 0.7, right["op12"], right[name])
        if name == "new4":
            steps = np.where(right[name], rng.integers(2, size=n), rng.integers(2, 4, n))
        else:
            steps = np.where(right[name], 0, rng.integers(1, 4, n))
        chosen = OPTIONS[(int(key) + steps) % 4]
        chosen = np.where(~right[name] & (rng.random(n) < 0.04), "O", chosen)
        options[name] = np.where((name in pilots) & (rng.random(n) < 0.5), "", chosen)
    table = pd.DataFrame({"id": np.arange(1, n + 1), "mode": np.where(online, "online", "paper")})
    table = table.assign(**options).drop(columns=[] if month == "january" else "mode")
    table.to_csv(folder / f"{month}.csv", index=False, lineterminator="\n")


key = pd.DataFrame({"item": items.index, "key": OPTIONS[items["key"]], "options": "A-D"})
key.to_csv(folder / "key.csv", index=False, lineterminator="\n")
sit("december", 800, operational, [])
sit("january", 1200, operational, new[:6])
sit("february", 800, [name for name in operational if name != "op07"] + new[:3], new[6:])
