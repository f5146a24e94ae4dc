"""What the manual shows is run."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import gridkeeper
from gridkeeper.report.reference import reference_pages
from gridkeeper.tasks.runtime.planning import all_stages
from tests.support import CHECKOUT, command

DOCS = CHECKOUT / "docs"
PAGES = [CHECKOUT / "README.md", *sorted(DOCS.glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def run_commands(script, folder):
    for line in script.splitlines():
        if line.startswith("gridkeeper "):
            done = command(*shlex.split(line, comments=True)[1:], cwd=folder)
            assert done.returncode == 0, f"{line}\n{done.stderr}"


@pytest.mark.parametrize("name", reference_pages())
def test_the_reference_is_what_the_declarations_say(name):
    assert (DOCS / name).read_text(encoding="utf-8") == reference_pages()[name], "run `make docs`"


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
            linked = page.parent / (target or page.name)
            assert linked.exists(), f"{page.name} links to {target}"
            assert not anchor or anchor in anchors(linked), f"{page.name} links to {target}#{anchor}"
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_stated_refresh_intervals_are_the_declared_ones():
    text = (DOCS / "operation.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([a-z, ]+) \|[^|]*\| (a|\d+) day", text, re.MULTILINE)
    stated = {name: 1 if days == "a" else int(days) for names, days in rows for name in names.split(", ")}
    assert stated == {stage.name: stage.refresh_days for stage in all_stages()}


@pytest.mark.slow
def test_getting_started_leads_to_a_plan(tmp_path):
    text = (DOCS / "getting-started.md").read_text(encoding="utf-8")
    for prose, language, content in re.findall(r"(.*?)^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "sh":
            run_commands(content, tmp_path)
        else:
            path = tmp_path / re.findall(r"`(fleet/[^`]+)`", prose)[-1]
            path.parent.mkdir(exist_ok=True)
            path.write_text(content, encoding="utf-8")
    results = gridkeeper.open_results(tmp_path / "fleet")
    assert "T1" in set(results["schedule"].asset_id)
    assert results["loads"].load_kw.max() == pytest.approx(420)


@pytest.mark.slow
def test_every_query_finds_rows_in_the_example(example):
    with gridkeeper.open_results(example) as results:
        for page in PAGES:
            for query in blocks(page, "sql"):
                assert len(results.sql(query)) > 0, f"{page.name}: {query}"


@pytest.mark.slow
def test_the_commands_and_scripts_for_analysts_run(example, tmp_path):
    shutil.copytree(example, tmp_path / "demo")
    for page in PAGES:
        if page.name != "getting-started.md":
            lines = [line for script in blocks(page, "sh") for line in script.splitlines() if " demo " in line]
            run_commands("\n".join(lines), tmp_path)
    for script in blocks(DOCS / "results.md", "python"):
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "orders/work_orders.csv").exists()


@pytest.mark.slow
def test_the_added_stage_runs(small_workspace, tmp_path):
    source = tmp_path / "source"
    shutil.copytree(CHECKOUT / "src", source, ignore=shutil.ignore_patterns("__pycache__"))
    for folder, code in zip(("data/tables", "tasks"), blocks(DOCS / "architecture.md", "python"), strict=True):
        (source / "gridkeeper" / folder / "cohorts.py").write_text(code, encoding="utf-8")
    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(source)}}
    done = command("run", small_workspace, "--name", "new", "--only", "cohorts", **options)
    assert "Most units date from the 1950s." in done.stdout, done.stderr
    assert gridkeeper.open_results(small_workspace, "new")["cohorts"].units.sum() == 3
