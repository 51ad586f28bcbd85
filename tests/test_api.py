import ast
import inspect

import pytest

import verify


@pytest.mark.parametrize("name", ["audit", "hunt", "compare", "assert_accurate"])
def test_a_public_function_drops_none_of_its_keywords(name):
    function = getattr(verify, name)
    read = {node.id for node in ast.walk(ast.parse(inspect.getsource(function))) if isinstance(node, ast.Name)}
    keywords = set(inspect.signature(function).parameters)
    assert {"nu", "seed", "orbits"} <= keywords <= read
