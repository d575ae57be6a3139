"""Comparing a function's parameters with those of a release."""

import inspect


def assert_takes_released_parameters(function, parameters):
    """Each keeps its kind, position and default, and any new one is optional."""
    now = dict(inspect.signature(function).parameters)
    order = list(now)
    released = inspect.signature(eval(f"(lambda {parameters}: None)"))
    for position, old in enumerate(released.parameters.values()):
        new = now.pop(old.name)
        assert (new.kind, new.default) == (old.kind, old.default), old.name
        assert old.kind is old.KEYWORD_ONLY or order[position] == old.name
    for added in now.values():
        variadic = added.kind in (added.VAR_POSITIONAL, added.VAR_KEYWORD)
        assert variadic or added.default is not added.empty, added.name
