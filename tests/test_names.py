import collections
import re
from pathlib import Path

import napari_maxtree as mt


def test_no_two_classes_share_a_name():
    files = Path(mt.__file__).parent.rglob("*.py")
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    counts = collections.Counter(re.findall(r"^ *class _?(\w+)[(:]", source, re.MULTILINE))
    assert "Tree" in counts
    assert [name for name, count in counts.items() if count > 1] == []
