"""Whether a C++ member function can run without an object."""

from __future__ import annotations

import re

from verify.candidates.compiled.c_text import Heading, fields, headings, members


def needs_state(text: str, name: str, heading: Heading) -> bool:
    """Whether it may use its object. It does not if neither it nor any member that it calls names `this` or a
    field. What cannot be seen, such as a base class or a body in another file, may use it."""
    owner = heading.owner
    if owner is None or owner.has_bases:
        return True
    statements = [s for s in members(text, owner.start) if not re.search(r"\bstatic\b", s)]
    state = {"this", *(field.name for field in fields(text, owner.start))}
    state |= {word for s in statements if re.search(r"\bvirtual\b", s) for word in re.findall(r"(\w+)\s*\(", s)}
    functions = {word for s in statements for word in re.findall(r"(\w+)\s*\(", s)[:1]}
    reached = [name]
    for member in reached:
        bodies = [h for h in headings(text, member) if h.scope[-1:] == heading.scope[-1:] and h.body is not None]
        if not bodies:
            return True
        for found in bodies:
            words = set(re.findall(r"\w+", found.body or "")) - {p.name for p in found.parameters}
            if words & state:
                return True
            reached += sorted(words & functions - set(reached))
    return False
