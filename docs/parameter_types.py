"""A griffe extension, which shows each parameter's type as its docstring writes it.

Left alone, griffe takes the first of a set of choices for the default, and gives all parameters
that share a line the type and the default of the first. The signatures show the true defaults.
"""

import re
from typing import Any

import griffe

PARAMETER_LINE = re.compile(r"^([\w*]+(?:, [\w*]+)*) : (.+)$", re.MULTILINE)


class TypesAsWritten(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is None:
            return
        written = {
            name: written_type
            for names, written_type in PARAMETER_LINE.findall(obj.docstring.value)
            for name in names.split(", ")
        }
        for section in obj.docstring.parsed:
            if isinstance(section, griffe.DocstringSectionParameters):
                for parameter in section.value:
                    parameter.annotation, parameter.value = written.get(parameter.name), None
