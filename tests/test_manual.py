"""The manual's examples run as they are printed, and its links lead somewhere."""

import contextlib
import doctest
import io
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tdgf_app.cli.main import main
from tdgf_app.training.fitted import with_fit
from tests.support import CRUDE, CRUDE_TWIN, ROOT, TINY, UNCHECKED, recipe

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
NUMBER = re.compile(r"-?\d[\d.]*(e[+-]\d+)?")
# Later examples need these runs. Any other training command is only checked.
SMALLER = {
    "hydra.run.dir=outputs/barrier": (*CRUDE, *CRUDE_TWIN),
    "hydra.run.dir=outputs/own": TINY,
    "hydra.run.dir=outputs/stein": (  # A cruder family may fail the check of its fit.
        *("network.width=20", "network.layers=1", "time_grid.steps=8", "sampler.points=1200"),
        *("sampler.cloud_size=640", "optimizer.first_step_stages=30", *UNCHECKED),
    ),
    "verify=true": ("paths=100",),
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def commands(page):
    lines = re.findall(r"^    (?:scripts/setup )?(.*)", prose(page).replace("\\\n", ""), re.M)
    ours = re.compile(r"tdgf (?!reproduce)|python \S+\.py")
    return [shlex.split(line, comments=True) for line in lines if ours.match(line)]


def as_tdgf(words):
    return [words[1].removesuffix(".py"), *words[2:]]


def output_of(words):
    if words[1].startswith("examples/"):
        return subprocess.check_output([sys.executable, *words[1:]], text=True)
    with io.StringIO() as told, contextlib.redirect_stdout(told), contextlib.redirect_stderr(told):
        assert main(as_tdgf(words)) == 0, told.getvalue()
        return told.getvalue()


def first_job(overrides):
    """Of a sweep, without the keys that say where it runs."""
    kept = (x for x in overrides if not x.startswith(("-m", "hydra")))
    return [x if "[" in x else x.partition(",")[0] for x in kept]


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The folder in which it has run, and what each command should print and has printed."""
    folder, outputs = tmp_path_factory.mktemp("manual"), []
    shutil.copytree(ROOT / "examples", folder / "examples")
    for name in ("two_speeds.py", "stein_stein.py"):
        shutil.copy(ROOT / "examples" / name, folder)
    session = "".join(blocks(ROOT / "docs" / "tutorial.md", "console"))
    with contextlib.chdir(folder):
        for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", session, re.M):
            outputs.append((shown, output_of(shlex.split(command))))
    return folder, outputs


@pytest.mark.xdist_group("manual")
class TestExamples:
    def test_the_tutorial_prints_what_it_shows_but_for_the_digits(self, tutorial):
        _, outputs = tutorial
        assert len(outputs) == 6
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        for shown, printed in outputs:
            wanted, found = (NUMBER.sub("0", text) for text in (shown, printed))
            assert doctest.OutputChecker().check_output(wanted, found, flags), printed

    @each_page
    @pytest.mark.filterwarnings("ignore:do not trust", "ignore:this option needs flat rates")
    def test_commands_and_code_run(self, tutorial, page, monkeypatch):
        monkeypatch.chdir(tutorial[0])
        for words in commands(page):
            command, *keys = as_tdgf(words)
            smaller = [key for word in words for key in SMALLER.get(word, ())]
            if command == "train" and not smaller:
                recipe(*with_fit(first_job(keys)))
            else:
                output_of([*words, *smaller])
        names = {"__name__": "__main__"}
        for code in blocks(page, "python"):
            exec(code, names)
        session = "\n".join(blocks(page, "pycon"))
        examples = doctest.DocTestParser().get_doctest(session, names, page.name, None, None)
        assert doctest.DocTestRunner(verbose=False).run(examples).failed == 0


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
