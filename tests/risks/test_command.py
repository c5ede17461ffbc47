"""`tdgf risk`, and the files that it writes."""

from html.parser import HTMLParser

import openpyxl
import pytest

import tdgf_app
from tdgf_app.cli.main import main
from tdgf_app.training.fitted import with_fit
from tests.support import DATA, ROOT, recipe

TEXTS = ["=1+1", "<script>alert(1)</script>", '"><img src=x>', "[bold]Zürich\uffff"]
SYMBOL = "XYZ270319P04800000"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    out = tmp_path_factory.mktemp("fit") / "fit.json"
    quotes = ROOT / "examples" / "bergomi_chain.csv"
    assert main(["calibrate", f"quotes={quotes}", "model=rough_bergomi", f"out={out}"]) == 0
    return out.with_suffix(".pt")


@pytest.fixture
def run(fit, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(rows, *keys, run=fit):
        (tmp_path / "book.csv").write_text("\n".join(["Symbol,Qty,Desk", *rows]))
        capsys.readouterr()
        return main(["risk", f"run={run}", "book=book.csv", *keys]), *capsys.readouterr()

    return command


def test_the_files_hold_the_report_and_text_stays_text(run, fit):
    rows = [
        f'{SYMBOL},{count + 1},"{x.replace(chr(34), 2 * chr(34))}"' for count, x in enumerate(TEXTS)
    ]
    code, out, _ = run(rows, "out=risk.xlsx", f"since={fit}")
    report, workbook = tdgf_app.risk(fit, "book.csv"), openpyxl.load_workbook("risk.xlsx")
    assert code == 0
    assert f"{report.totals['value']:,.0f}" in out
    assert "[bold]Zürich" in out
    titles = "Totals, Groups, Gain, Vega by expiry, Ladder, Exposure, Positions, Notes"
    assert ", ".join(workbook.sheetnames) == titles
    assert workbook["Totals"]["B5"].value == pytest.approx(report.totals["vega"])
    assert workbook["Ladder"]["E4"].value == pytest.approx(report.ladder.loc[-0.1, 0.05])
    assert [cell.value for cell in workbook["Positions"]["B"][1:]] == [1, 2, 3, 4]
    for cells in (workbook["Groups"]["A"][1:], workbook["Positions"]["C"][1:]):
        assert [(x.value, x.data_type) for x in cells[:3]] == [(x, "s") for x in TEXTS[:3]]
    with open("risk.html", encoding="utf-8") as file:
        page = Page(file.read())
    assert "script" not in page.tags
    assert set(TEXTS) < set(page.texts)
    assert [source[:15] for source in page.sources] == ["data:image/png;"] * 4


@pytest.mark.filterwarnings("default::tdgf_app.TdgfWarning")
def test_an_incomplete_report_says_so_everywhere(run):
    code, out, err = run([f"{SYMBOL},1,A", f"{SYMBOL},?,A"], "out=risk.html", "exposure=false")
    workbook, lack = openpyxl.load_workbook("risk.xlsx"), "incomplete: 1 of 2 rows are not priced"
    assert (code, lack in out, "line 3: quantity '?'" in err) == (1, True, True)
    for name in ("Totals", "Groups", "Vega by expiry", "Ladder"):
        assert workbook[name]["A"][-1].value == f"The sums are {lack}"
    assert "Exposure" not in workbook.sheetnames
    with open("risk.html", encoding="utf-8") as file:
        assert "Ladder (incomplete)" in Page(file.read()).texts


def test_moves_are_numbers_or_per_cents(run):
    _, out, _ = run([f"{SYMBOL},1,A"], "spot_moves=[-30%,0.025]", "volatility_moves=0.2")
    assert [line.split()[0] for line in out.splitlines()[-2:]] == ["-30%", "+2.5%"]
    assert "+20 points" in out


@pytest.mark.parametrize(
    ("key", "reason"),
    [
        ("out=risk.csv", "must end in .xlsx or .html"),
        ("out=nowhere/risk.xlsx", "does not exist"),
        ("spot_moves=[a]", "must be a list such as"),
    ],
)
def test_refusals(run, key, reason):
    code, _, err = run([f"{SYMBOL},1,A"], key)
    assert (code, reason in err) == (2, True)


def test_the_book_is_never_overwritten(fit, tmp_path, capsys):
    workbook, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for row in (["Symbol", "Qty"], [SYMBOL, 1]):
        workbook.active.append(row)
    workbook.save(path)
    before, page = path.read_bytes(), path.with_suffix(".html")
    assert main(["risk", f"run={fit}", f"book={path}", f"out={page}"]) == 2
    with pytest.raises(tdgf_app.InputError, match="is the book itself"):
        tdgf_app.risk(fit, path).save(page)
    assert path.read_bytes() == before


def test_a_run_on_a_fit_keeps_its_spot_and_date(fit):
    config = with_fit([f"fit={fit.with_suffix('.json')}"])
    recipe(*config)
    assert {"fit_record.spot=5000.0", 'fit_record.valuation_date="2027-01-15"'} < set(config)


def test_a_fit_of_the_last_release_needs_its_spot_and_date(run):
    old, rows = DATA / "release_2" / "rough_bergomi.pt", [f"{SYMBOL},1,A"]
    assert "add spot=" in run(rows, "valuation_date=2027-01-15", run=old)[2]
    assert run(rows, "spot=5000", "valuation_date=2027-01-15", run=old)[0] == 0
