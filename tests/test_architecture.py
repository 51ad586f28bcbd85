import ast
import re

from verify.quantities import known_arguments, vocabulary

from support import ROOT

# A module may import only from its own part of the package and from the rows below its own.
LAYERS = [
    ["__main__", "__init__"],
    ["cli"],
    ["studies"],
    ["orbits"],
    ["api", "strategies"],
    ["comparison"],
    ["result"],
    ["gate", "report", "fitting"],
    ["tables", "hunting", "comparing"],
    ["auditing"],
    ["lines"],
    ["points", "running"],
    ["candidates"],
    ["methods"],
    ["region"],
    ["values"],
    ["quantities"],
    ["bulk"],
    ["reference"],
    ["files"],
    ["floats"],
    ["reals", "environment"],
    ["errors", "families", "wording", "version", "allocator", "array_types"],
]
DEPTH = {part: depth for depth, row in enumerate(LAYERS) for part in row}


def imported_parts(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (f"{prefix}{alias.name}.__init__".split(".") for alias in node.names)
            yield from (name[1] if name[1] in DEPTH else "__init__" for name in names if name[0] == "verify")


def upward(part, source):
    return [other for other in imported_parts(source) if other != part and DEPTH[other] <= DEPTH[part]]


def test_imports_point_only_downward():
    modules = {path.relative_to(ROOT / "verify"): path.read_text() for path in (ROOT / "verify").rglob("*.py")}
    found = {str(path): upward(path.parts[0].removesuffix(".py"), source) for path, source in modules.items()}
    assert len(found) > 100 and {path: parts for path, parts in found.items() if parts} == {}


def test_the_check_sees_an_upward_import_in_any_spelling():
    for line in ("import verify.methods.base", "from verify import methods", "def f():\n from verify.methods import x"):
        assert upward("bulk", line) == ["methods"]
    assert upward("bulk", "import verify") == upward("bulk", "from verify import audit") == ["__init__"]


def test_only_the_command_line_and_the_studies_import_the_orbits():
    """Whatever the layers say. So no other code can test for an orbit's type, or reach into one."""
    modules = {path.relative_to(ROOT / "verify"): path.read_text() for path in (ROOT / "verify").rglob("*.py")}
    users = {path.parts[0] for path, source in modules.items() if "orbits" in imported_parts(source)}
    assert users == {"orbits", "cli", "studies", "__init__.py"}


def multiplied_texts(source):
    """Text or a list that is multiplied by a condition."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
            for text, factor in ((node.left, node.right), (node.right, node.left)):
                is_text = isinstance(text, ast.JoinedStr | ast.List) or isinstance(getattr(text, "value", None), str)
                is_condition = isinstance(factor, ast.Compare | ast.BoolOp) or re.match(
                    r"bool\(|any\(|not ", ast.unparse(factor)
                )
                if is_text and is_condition:
                    yield ast.unparse(node)


def test_no_text_is_chosen_by_multiplying_it_with_a_condition():
    assert all(list(multiplied_texts(line)) for line in ('"s" * (n != 1)', 'bool(x) * f"{x}"', "[x] * (not y)"))
    assert [text for path in (ROOT / "verify").rglob("*.py") for text in multiplied_texts(path.read_text())] == []


def _texts(node):
    """The strings that a node is, or lists."""
    items = node.keys if isinstance(node, ast.Dict) else getattr(node, "elts", [node])
    return {item.value for item in items if isinstance(item, ast.Constant) and isinstance(item.value, str)}


def names_compared(source, names):
    """Those that are compared, matched, looked for in a literal, or used as the keys of one to choose from."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Compare):
            sides = node.comparators
            # `"e" in text` looks for an exponent.
            if not isinstance(node.ops[0], ast.In | ast.NotIn) or ast.unparse(sides[0]).endswith((".name", "names")):
                sides = [node.left, *sides]
            found.update(*map(_texts, sides))
        elif isinstance(node, ast.MatchValue) or (isinstance(node, ast.Subscript) and isinstance(node.value, ast.Dict)):
            found |= _texts(node.value)
        elif isinstance(node, ast.Attribute) and re.search(r"quantity\.name\.(starts|ends)with$", ast.unparse(node)):
            found.add("a part of a name")
    return found & {*names, "a part of a name"}


def test_nothing_above_the_definitions_compares_the_name_of_a_quantity_or_of_an_argument():
    found = {}
    for path in (ROOT / "verify").rglob("*.py"):
        part = path.relative_to(ROOT / "verify").parts[0].removesuffix(".py")
        if DEPTH[part] < DEPTH["quantities"]:
            # The fields of an orbit, and the types of a format such as ".3e", only look like arguments.
            other_words = part == "orbits" or path.name == "proved_number.py"
            names = [*vocabulary().subjects, *(() if other_words else known_arguments())]
            found[str(path)] = names_compared(path.read_text(), names)
    assert len(found) > 100 and {path: names for path, names in found.items() if names} == {}


def test_the_check_sees_a_comparison_of_names_in_any_spelling():
    for line in (
        'q.name == "iv"',
        '"iv" != name',
        'name in ("iv", "other")',
        '{"iv": 1}[name]',
        '"iv" in q.name',
        'match name:\n case "iv": pass',
        'axis.name == "k"',
        'spec.quantity.name.startswith("d_")',
    ):
        assert names_compared(line, ["iv", "k"]), line
    assert not names_compared('value("iv", k=1) if "k" in text else 0', ["iv", "k"])
