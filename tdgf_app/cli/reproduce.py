"""The `reproduce` command: the paper's six cases, by all four recipes."""

from collections.abc import Sequence

from tdgf_app.cli import keys
from tdgf_app.cli.keys import Key
from tdgf_app.cli.tables import print_table
from tdgf_app.errors import InputError, TdgfError
from tdgf_app.files import user_path
from tdgf_app.paper.cases import BUDGETED, CASES, RECIPES
from tdgf_app.ranges import POSITIVE, Choice, WholeRange

KEYS = {
    "out": Key("the folder for runs, figures and tables", "outputs/reproduction"),
    "budget": Key("seconds for each run of the paper and dgm recipes", 300, POSITIVE),
    "full": Key("runs at the paper's full budget, as in paper/heston,dgm/heston, or all"),
    "cases": Key(f"some of {','.join(CASES)}", "all"),
    "recipes": Key(f"some of {','.join(RECIPES)}", "all"),
    "threads": Key("CPU threads, if not all", None, WholeRange(1, 1024)),
}


def _some(key: str, text: str | None, options: Sequence[str]) -> list[str]:
    if text == "all":
        return list(options)
    return [Choice(tuple(options)).check(key, name) for name in text.split(",")] if text else []


def main(arguments: Sequence[str]) -> int:
    given = keys.parse("tdgf reproduce", KEYS, arguments)
    if given is None:
        return 0
    cases = _some("cases", given["cases"], list(CASES))
    recipes = _some("recipes", given["recipes"], list(RECIPES))
    full = _some("full", given["full"], [f"{x}/{case}" for x in BUDGETED for case in CASES])
    budgets = {
        (recipe, case): None if f"{recipe}/{case}" in full else given["budget"]
        for recipe in recipes
        for case in cases
    }
    for run in full if given["full"] != "all" else ():
        if tuple(run.split("/")) not in budgets:
            raise InputError(f"full names {run}, which cases= or recipes= leaves out")
    from tdgf_app.paper.reproduction import Reproduction

    reproduction = Reproduction(user_path(given["out"]), given["threads"])
    for (recipe, case), budget in budgets.items():
        reproduction.refuse_other_budget(recipe, case, budget)
    try:
        left_out = [
            f"{recipe}/{case}"
            for (recipe, case), budget in budgets.items()
            if not reproduction.train(recipe, case, budget)
        ]
    except KeyboardInterrupt:
        print("\nInterrupted. The same command goes on from here.")
        raise
    for title, table in reproduction.report().items():
        print_table(list(table.columns), table.to_numpy().tolist(), f"\n{title}")
    print(f"\nThe figures and tables are in {reproduction.folder}")
    if left_out:
        raise TdgfError(f"the tables lack {', '.join(left_out)}, for the reasons above")
    return 0
