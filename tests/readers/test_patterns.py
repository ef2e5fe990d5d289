"""The readers' patterns mean the same on every Python that is supported."""

import importlib
import pkgutil
import re
from re import _parser

import ceed_grid.readers
from ceed_grid.readers.networks.matpower.expressions import NAME


def possessive_bodies(node):
    if isinstance(node, tuple) and node and node[0] is _parser.POSSESSIVE_REPEAT:
        yield node[1][2]
    if isinstance(node, tuple | list | _parser.SubPattern):
        for child in node:
            yield from possessive_bodies(child)


def is_safe(pattern):
    """Before Python 3.11.5, a possessive repeat is right only of one character or of an atomic group."""
    bodies = possessive_bodies(_parser.parse(pattern))
    return all(body.getwidth() == (1, 1) or [op for op, _ in body] == [_parser.ATOMIC_GROUP] for body in bodies)


def test_no_pattern_repeats_a_plain_group_possessively():
    assert not is_safe(r"\w(?:\.\w++)*+")
    for module in pkgutil.walk_packages(ceed_grid.readers.__path__, "ceed_grid.readers."):
        for value in vars(importlib.import_module(module.name)).values():
            assert not isinstance(value, re.Pattern) or is_safe(value.pattern), (module.name, value.pattern)


def test_a_name_ends_before_an_elementwise_operator():
    assert [re.match(NAME, text)[0] for text in ("k.^2", "mpc.bus.*2", "a./b", "x.'")] == ["k", "mpc.bus", "a", "x"]
