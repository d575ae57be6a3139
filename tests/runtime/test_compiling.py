import os
import shutil
import subprocess
import sys
from pathlib import Path

import grimp

import napari_maxtree as mt
from napari_maxtree._runtime.kernel_cache import reachable_modules

PACKAGE = Path(mt.__file__).parent
SCRIPT = """
from napari_maxtree._runtime.probe import answer
print(answer(), sum(answer.stats.cache_hits.values()))
"""
KERNEL = """
from .compiling import kernel
from .step import step

@kernel
def answer():
    return step()
"""
HELPER = """
from .compiling import helper
from .constant import VALUE

@helper
def step():
    return VALUE
"""


def test_the_cache_serves_until_source_that_a_kernel_reaches_changes(tmp_path):
    package = tmp_path / "napari_maxtree"
    runtime = package / "_runtime"
    shutil.copytree(PACKAGE / "_runtime", runtime, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").touch()
    (runtime / "probe.py").write_text(KERNEL)
    (runtime / "step.py").write_text(HELPER)
    (runtime / "constant" / "__pycache__").mkdir(parents=True)  # as if it had been a package
    settings = {**os.environ, "PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "c")}

    def answer_and_hits(module, source):
        (runtime / module).write_text(source)
        printed = subprocess.check_output([sys.executable, "-B", "-c", SCRIPT], env=settings)
        return [int(word) for word in printed.split()]

    assert answer_and_hits("constant.py", "VALUE = 1") == [1, 0]
    (index,) = tmp_path.rglob("probe*.nbi")
    orphan = shutil.copy(index, index.with_name(f"removed_{index.name}"))
    assert answer_and_hits("widget.py", "EDITED = True") == [1, 1]
    assert not orphan.exists()
    assert answer_and_hits("constant.py", "VALUE = 2") == [2, 0]
    assert len(list(tmp_path.rglob("probe*.nbi"))) == 1


def file_of(module):
    path = PACKAGE.parent.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def test_a_kernel_reaches_what_its_module_imports_and_no_widget():
    imports = grimp.build_graph("napari_maxtree", cache_dir=None)
    with_kernels = [name for name in imports.modules if b"@kernel" in file_of(name).read_bytes()]
    assert len(with_kernels) > 40
    for name in with_kernels:
        upstream = imports.find_upstream_modules(name)
        assert reachable_modules(file_of(name)) == {file_of(each) for each in {name, *upstream}}
        assert not [each for each in upstream if "._gui" in each]
