"""Every example, and every command and Python block that the docs show, is run as it stands."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import nbclient
import nbformat
import pytest
from sim_helpers import BIN, cli

import polarcell

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
ENVIRONMENT = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}


def page_id(page):
    """Pages in different folders may share a name."""
    return page.relative_to(ROOT).with_suffix("").as_posix()


def blocks(page):
    """Each fenced block's language and text. A TOML block that opens with a file's name is it."""
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text(), re.M | re.S)


def execute(words, folder):
    done = subprocess.run(
        words, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, timeout=500
    )
    assert done.returncode == 0, f"{words[-1]}\n{done.stdout}\n{done.stderr}"
    return done.stdout


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=page_id)
def test_a_page_runs_from_top_to_bottom(page, tmp_path):
    for language, text in blocks(page):
        if language == "toml":
            tomllib.loads(text)
            if name := re.match(r"# (\S+\.toml)\n", text):
                (tmp_path / name[1]).write_text(text)
        elif language == "python":
            execute([sys.executable, "-c", text], tmp_path)
        elif not text.startswith("make "):  # This very test runs under make.
            execute(["bash", "-euo", "pipefail", "-c", text], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{target}#{anchor}"


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    listed = {index.parent / target for target in re.findall(r"\]\(([^)#]+)", index.read_text())}
    assert set(PAGES) - listed == {ROOT / "README.md", index}


CASES = sorted(set(ROOT.glob("examples/*.toml")) - {ROOT / "examples/knee.toml"})  # It has its own.


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_an_example_case_finishes(path):
    assert polarcell.run(path.stem).completed


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/[!_]*.py")), ids=lambda path: path.stem)
def test_an_example_script_runs(path, tmp_path):
    cli("examples", path.name, cwd=tmp_path)
    assert execute([sys.executable, path.name], tmp_path).strip()


SHOWN = ["", "text/plain", "text/html", "image/png"]


def test_the_notebook_runs_and_shows_each_result_once(tmp_path):
    cli("examples", "controller", cwd=tmp_path)
    notebook = nbformat.read(tmp_path / "controller.ipynb", 4)
    check = "assert session.row['soc'] >= 0.7 and controlled['anode_potential_volt'].min() > 0.019"
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)
    outputs = [cell.outputs for cell in notebook.cells[:-1] if cell.cell_type == "code"]
    kinds = [[max(output.get("data", [""]), key=SHOWN.index) for output in own] for own in outputs]
    assert kinds == [[SHOWN[i]] for i in (2, 1, 2, 3, 3, 3)]
