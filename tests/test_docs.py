"""The manual and the docstrings say what the code does."""

import inspect
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import napari_maxtree as mt
from napari_maxtree import _cli
from napari_maxtree._attributes.table import ATTRIBUTE_TABLE
from napari_maxtree._outputs.refining import REFINE_TABLE
from napari_maxtree._preparing.step_table import STEP_TABLE
from napari_maxtree._recipes.criterion import Criterion
from napari_maxtree._selecting.relative_bounds import REFERENCE_TABLE

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])
PRACTICE = DOCS / "how-to/practice-files.md"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks_of(page):
    """Return the language and the text of each fenced block."""
    return re.findall(r"^```(\w*)\n(.*?)^```$", text_of(page), re.DOTALL | re.MULTILINE)


def commands_of(page):
    """Return the lines of its shell blocks, and the commands within its sentences."""
    scripts = [text for language, text in blocks_of(page) if language == "sh"]
    inline = re.findall(r"`((?:napari-maxtree|pip|python|make|dask) [^`]+)`", text_of(page))
    return "".join(scripts).splitlines() + inline


def test_the_page_of_attributes_is_the_table():
    lines = text_of(DOCS / "reference/attributes.md").splitlines()
    assert [line for line in lines if line.startswith("| `")] == [
        f"| `{name}`{' †' * row.whole_tree} | {row.help} | {row.formula} |"
        for name, row in ATTRIBUTE_TABLE.items()
    ]


def public_members():
    for name in mt.__all__:
        if inspect.isfunction(member := getattr(mt, name)):
            yield name, member
        elif inspect.isclass(member):
            own = [key for key in vars(member) if not key.startswith(("_", "model_"))]
            yield from ((key, getattr(member, key)) for key in own)


@pytest.mark.parametrize(("name", "member"), list(public_members()))
def test_everything_public_is_documented(name, member):
    assert "Returns\n-------" in inspect.getdoc(member)
    assert ">>> " in inspect.getdoc(member)
    page = text_of(DOCS / "reference/api.md")
    assert any(f"{start}{name}{end}" in page for start in "`." for end in "`(")


def test_the_page_of_recipes_names_every_field_step_and_reference():
    page = text_of(DOCS / "reference/recipes.md")
    steps = STEP_TABLE | REFINE_TABLE
    parameters = [name for row in steps.values() for name in row.parameters]
    names = [*mt.Recipe.model_fields, *Criterion.model_fields, *steps, *parameters]
    names += [f'"{name}"' for name in REFERENCE_TABLE]
    assert [name for name in names if f"`{name}`" not in page] == []


def test_the_page_of_the_command_line_names_every_option(capsys):
    for command in ([], ["view"], ["find"], ["apply"]):
        with pytest.raises(SystemExit):
            _cli.main([*command, "--help"])
    options = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out))
    page = text_of(DOCS / "reference/command-line.md")
    assert options == set(re.findall(r"--[a-z][a-z-]+", page))


@pytest.mark.parametrize("page", sorted(ROOT.glob("*.md")), ids=name_of)
def test_links_from_outside_the_site_lead_somewhere(page):
    """The site's own build checks the pages in docs/."""
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", text_of(page)):
        assert (ROOT / path).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(ROOT / path), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_front_page_links_to_every_page():
    linked = set(re.findall(r"\]\(([\w/-]+\.md)", text_of(DOCS / "index.md")))
    assert linked | {"index.md"} == {p.relative_to(DOCS).as_posix() for p in DOCS.rglob("*.md")}


def test_every_page_is_plain_markdown():
    """Admonitions, tabs and directives mean nothing to a reader of the repository."""
    special = re.compile(r"^\s*(!!!|\?\?\?|===|:::) ", re.MULTILINE)
    found = [name_of(page) for page in PAGES if special.search(text_of(page))]
    assert found == ["docs/reference/docstrings.md"]


def is_portable(command):
    """Whether sh, zsh and cmd all split it into the same words, and expand nothing."""
    plain_word, quoted_word = r"[\w.][\w./,:=-]*|-[\w-]*", r'"[\w ./,\[\]-]+"'
    words = re.findall(r'"[^"]*"|\S+', command)
    sets_a_variable = "=" in words[0]
    return not sets_a_variable and all(
        re.fullmatch(f"{plain_word}|{quoted_word}", word) for word in words
    )


@pytest.mark.parametrize(
    "command",
    [
        "make demo  # cmd and zsh pass this on",
        "pip install .[all]",
        "pip install '.[all]'",
        "napari-maxtree find blobs *.tif -o results",
        "napari-maxtree find blobs plate \\",
        "napari-maxtree view ~/cells.tif",
        'napari-maxtree view "$HOME"',
        "napari-maxtree view <file>",
        "QT_API=pyside6 napari",
        "make demo; make test",
    ],
)
def test_a_command_that_depends_on_the_shell_is_noticed(command):
    assert not is_portable(command)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_commands_can_be_pasted_into_cmd_and_zsh(page):
    assert {language for language, _ in blocks_of(page)} <= {"sh", "python", "json", "text"}
    assert [command for command in commands_of(page) if not is_portable(command)] == []


@pytest.fixture(scope="module")
def practice_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("practice")
    ((_, script),) = blocks_of(PRACTICE)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        exec(script, {})
    return folder


def needs_a_window_or_a_cluster(example):
    return any(word in example for word in ("viewer", "napari-maxtree view", "ADDRESS"))


def examples_of(page):
    """Return its Python blocks, the commands that run the plugin, and what those print."""
    examples = []
    for language, text in blocks_of(page):
        if language == "sh":
            ours = re.findall(r"^(?:napari-maxtree (?:find|apply)|python mine.py) .*", text, re.M)
            examples += [(language, command) for command in ours]
        else:
            examples.append((language, text))
    return [each for each in examples if not needs_a_window_or_a_cluster(each[1])]


def run_command(command, script):
    program, *arguments = shlex.split(command)
    if program == "napari-maxtree":
        return _cli.main(arguments)
    Path(arguments[0]).write_text(script, encoding="utf-8")
    return subprocess.run([sys.executable, *arguments], check=False).returncode


PAGES_TO_FOLLOW = [
    page
    for page in PAGES
    if page.name == "README.md" or page.parent.name in ("tutorials", "how-to")
    if page != PRACTICE and examples_of(page)
]


@pytest.mark.parametrize("page", PAGES_TO_FOLLOW, ids=name_of)
def test_a_page_can_be_followed(page, practice_files, tmp_path, monkeypatch, capsys):
    """Its examples run in order, among the practice files, and print what the page shows."""
    monkeypatch.chdir(shutil.copytree(practice_files, tmp_path / "practice"))
    if "Press **Save recipe…**" in text_of(page):
        mt.Recipe.preset("blobs").save("nuclei.json")
    names, script = {}, ""
    for language, text in examples_of(page):
        if language == "text":
            assert capsys.readouterr().out.splitlines()[-text.count("\n") :] == text.splitlines()
        elif language == "sh":
            assert run_command(text, script) == 0
        elif "runpy" in text:  # the end of a script, which a later command runs
            script += text
        else:
            exec(text, names)
            script = script or text
    for path in re.findall(r"`((?:[\w-]+/)[\w-]+\.(?:tif|csv|zarr))`", text_of(page)):
        assert Path(path).exists()


def test_every_recipe_in_the_reference_loads(tmp_path):
    page = DOCS / "reference/recipes.md"
    outputs = []
    for _, text in blocks_of(page):
        (tmp_path / "recipe.json").write_text(text, encoding="utf-8")
        outputs.append(mt.Recipe.load(tmp_path / "recipe.json").output)
    assert outputs == ["filtered", "labels", "labels"]
