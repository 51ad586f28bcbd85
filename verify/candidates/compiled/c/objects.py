"""Whether a C++ member function can run without an object."""

from __future__ import annotations

import re

from verify.candidates.compiled.c.text import Heading, classes, fields, headings, members


def needs_state(text: str, name: str, heading: Heading) -> bool:
    """Whether it may use its object. It does not if neither it nor any member that it calls names `this` or a
    field, its own or inherited. What cannot be seen, such as a body in another file, may use it."""
    assert heading.owner
    owners, titles = [heading.owner], set(heading.scope[-1:])
    for owner in owners:
        for base in set(owner.bases) - titles:
            if not (found := classes(text, base)):
                return True
            owners += found
            titles.add(base)
    statements = [s for owner in owners for s in members(text, owner.start) if not re.search(r"\bstatic\b", s)]
    state = {"this", *(field.name for owner in owners for field in fields(text, owner.start))}
    state |= {word for s in statements if re.search(r"\bvirtual\b", s) for word in re.findall(r"(\w+)\s*\(", s)}
    functions = {word for s in statements for word in re.findall(r"(\w+)\s*\(", s)[:1]}
    reached = [name]
    for member in reached:
        bodies = [h for h in headings(text, member) if titles & set(h.scope[-1:]) and h.body is not None]
        if not bodies:
            return True
        for body in bodies:
            words = set(re.findall(r"\w+", body.body or "")) - {p.name for p in body.parameters}
            if words & state:
                return True
            reached += sorted(words & functions - set(reached))
    return False
