"""What `evaluate` prints and writes for a folder of runs."""

from pathlib import Path

import pandas as pd

from tdgf_app.cli.tables import print_table
from tdgf_app.files import write_atomically
from tdgf_app.reports.heat_map import heat_map
from tdgf_app.reports.plotting import save_figure
from tdgf_app.training import run_folder
from tdgf_app.training.config import by_key

MEASURES = {
    "max_error": "{:.1e}",
    "relative_l2_error": "{:.1e}",
    "volatility_max_bp": "{:.2f}",
    "base_max_error": "{:.1e}",
    "self_check_error": "{:.1e}",
    "train_seconds": "{:.1f}",
}


def report_sweep(sweep: Path, runs: list[Path], out: Path) -> None:
    outcomes = [run_folder.outcome(run) for run in runs]
    settings = pd.DataFrame([by_key(x.get("overrides", [])) for x in outcomes]).fillna("default")
    swept = [key for key in settings if settings[key].nunique() > 1]
    table = settings[swept].copy()
    table.insert(0, "run", [str(run.relative_to(sweep)) for run in runs])
    table["status"] = [outcome["status"] for outcome in outcomes]
    for measure in MEASURES:
        table[measure] = pd.Series([outcome.get(measure) for outcome in outcomes], dtype=float)
    table["reason"] = [outcome.get("reason", "") for outcome in outcomes]

    out.mkdir(parents=True, exist_ok=True)
    write_atomically(out / "sweep.csv", table.to_csv(index=False).encode())
    save_figure(heat_map(table, swept or ["run"]), out / "sweep.png")
    shown = table.drop(columns="reason")
    for measure, form in MEASURES.items():
        shown[measure] = shown[measure].map(form.format).replace("nan", "")
    print_table(list(shown.columns), shown.to_numpy().tolist())
    for row in table[table["reason"] != ""].itertuples():
        print(f"{row.run}: {row.reason}")
