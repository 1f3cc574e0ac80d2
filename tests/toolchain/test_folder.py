"""Generating into a folder that is not empty."""

import json
from functools import cache

import pytest
from scenarios import design_of

from qrex import QrexWarning
from qrex.boards.catalog import BOARDS
from qrex.boards.project import project_files
from qrex.boards.top import design_for
from qrex.toolchain.export import export
from qrex.toolchain.folder import write_design, write_results

pytestmark = pytest.mark.filterwarnings("ignore:.*was there already")


@cache
def core(name, rich=False):
    more = {"control": True, "engine": "lutram"} if rich else {"device": "generic", "engine": "array"}
    return export(design_of(matrix="4x12", lanes=1, name=name, **more))


def write(folder, *cores):
    for each in cores:
        write_design(folder, each.files, {})


def edit(path):
    path.write_text(path.read_text() + "\n// mine\n")


def names(folder):
    return {path.name for path in folder.iterdir() if not path.name.startswith("design.toml.bak")}


def test_files_that_the_new_design_lacks_go_unless_edited(tmp_path):
    write(tmp_path, core("a", rich=True))
    edit(tmp_path / "a_driver.c")
    (tmp_path / "notes.txt").touch()
    with pytest.warns(QrexWarning, match=r"hold edits: a_driver\.c$"):
        write(tmp_path, core("a"))
    assert names(tmp_path) == {*core("a").files, "a_driver.c", "notes.txt"}
    write(tmp_path, core("a", rich=True))
    assert "// mine" in (tmp_path / "a_driver.c.bak").read_text()


def test_two_cores_share_a_folder(tmp_path):
    write(tmp_path, core("a", rich=True))
    edit(tmp_path / "a.v")
    write(tmp_path, core("b", rich=True), core("a"))
    assert "// mine" in (tmp_path / "a.v.bak").read_text()
    # The model of the RAM cell stays for as long as one of them needs it.
    assert names(tmp_path) == {*core("a").files, *core("b", rich=True).files, "a.v.bak", "b.manifest.json"}
    write(tmp_path, core("b"))
    assert names(tmp_path) == {*core("a").files, *core("b").files, "a.v.bak", "a.manifest.json"}


@pytest.mark.parametrize("name", ["manifest.json", "a.v"])
@pytest.mark.parametrize("content", [b'{"name": "my app"}', b"[1]", b"\xff", b'{"top": "a", "sha256": {}} Do not edit'])
def test_a_file_that_is_not_ours_gets_a_backup(name, content, tmp_path):
    (tmp_path / name).write_bytes(content)
    write(tmp_path, core("a"))
    assert (tmp_path / f"{name}.bak").read_bytes() == content


def test_a_manifest_without_digests_loses_nothing(tmp_path):
    write(tmp_path, core("a", rich=True))
    first_release = {key: value for key, value in core("a", rich=True).manifest.items() if key != "sha256"}
    (tmp_path / "manifest.json").write_text(json.dumps(first_release))
    edit(tmp_path / "a.v")
    with pytest.warns(QrexWarning, match=r"a\.xdc"):
        write(tmp_path, core("a"))
    assert "// mine" in (tmp_path / "a.v.bak").read_text() and (tmp_path / "a.xdc").exists()


def test_a_manifest_cannot_remove_files_elsewhere(tmp_path):
    write(tmp_path, core("a"))
    manifest = {**core("a").manifest, "sha256": {"../a.v": core("a").manifest["sha256"]["a.v"]}}
    write_design(tmp_path / "inner", {"manifest.json": json.dumps(manifest)}, {})
    write(tmp_path / "inner", core("a"))
    assert (tmp_path / "a.v").exists()


def test_a_report_goes_with_its_design(tmp_path):
    write(tmp_path, core("a"))
    for page in ("first", "second"):
        write_results(tmp_path, page, core("a").manifest, {})
        write(tmp_path, core("a"))
    assert names(tmp_path) == {*core("a").files, "report.html", "summary.json"}
    write(tmp_path, core("a", rich=True))
    assert names(tmp_path) == set(core("a", rich=True).files)


def test_an_edited_report_and_summary_are_kept(tmp_path):
    summary = write_results(tmp_path, "page", core("a").manifest, {})
    edit(tmp_path / "report.html")
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"note": "mine"}))
    write_results(tmp_path, "new page", core("a").manifest, {})
    assert all("mine" in (tmp_path / f"{name}.bak").read_text() for name in ("report.html", "summary.json"))


@pytest.mark.slow
def test_a_board_s_project_follows_the_same_rules(tmp_path):
    def write_project(name):
        board = BOARDS[name]
        design = design_for(board, board.tops[0], design_of(matrix="4x12", lanes=1, name="a"))
        write_design(tmp_path, files := project_files(board, board.tops[0], design), {})
        return files

    write(tmp_path, core("a"))
    write_project("kc705")
    edit(tmp_path / "a_top.v")
    assert {*write_project("ulx3s-85f"), *core("a").files, "a_top.v.bak"} == names(tmp_path)
