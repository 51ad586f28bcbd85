"""Writes docs/options.md from the parser of the command line and the reader of gate files.

Run it as `python docs/make_options.py` after changing a flag, a help text or a key.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from unittest import mock

from verify.cli import parser
from verify.errors import InputError
from verify.gate import config
from verify.quantities import known_arguments

PAGE = Path(__file__).with_name("options.md")
OPENING = """\
# Flags and gate keys

Look up a flag or a [key of a gate file](#keys-of-a-gate-file) here. A command also prints its own flags:

```sh
verify audit --help
```

The exit status is 0 when the work is done or has passed, 1 when a gate or a check fails, and 2 for bad input.
`verify --version` prints the release. `python docs/make_options.py` makes this page from the code."""
ARGUMENTS = """\
## Arguments

Each takes a number. Where a command samples points, it also takes an inclusive range `lo:hi` or a list `a,b,c`, and
the last column gives the default range. Give an orbit by its two heights or by a and e, and its drag by `--ballistic`
or by `--cd`, `--area` and `--mass`."""

# A key that is named like a flag means what the flag does, unless it is explained here.
FILE_KEYS = {
    "format_version": f"the version of the file's format, now {config.FORMAT_VERSION}; 1 if it is left out",
    "gate": "the gates, each written as `[[gate]]`",
}
GATE_KEYS = {
    "name": "a unique name; by default that of the candidate",
    "candidate": "the code to measure, unless `command` is given; paths start from the gate file's folder",
    "every_octave": "if true, add points between each two powers of two in ν",
    "focus": "with `every_octave`, the range of ν that gets the `points`; zero, the infinities and the ends of the "
    "format are added too",
    "scale_near_zeros": "if true, measure an error next to a zero of the function against the values 1/32 of ν or of "
    "a real order away, since no code keeps its ulps there",
    "max_ulp": "the limit on the largest error",
    "p99_ulp": "the limit on the error that 99% of the points keep",
    "max_relative": "the limit on the relative error; below the normal range it is relative to the smallest normal "
    "number",
    "max_failures": "how many failures, such as a NaN or a crash, are allowed (default 0)",
    "ranges": "a list of regions with limits of their own; the first that holds a point applies",
    "known": "a list of [known faults](gates.md#known-faults)",
}
RANGE_KEYS = {
    "abs_nu": "a range of ν with both signs",
    "abs_value": "a range of the size of the exact value, which can follow an underflow from order to order",
    "max_ulp": "the limit on the largest error in this region, in place of the gate's",
}
FAULT_KEYS = {
    "abs_nu": "as in `ranges`",
    "abs_value": "as in `ranges`",
    "regions": "a list of regions, in place of a single one",
    "reason": "your own words, which every verdict shows",
    "kind": "`digits` for a number that is too far off, or a [kind of failure](audit.md#errors-and-failures)",
    "max_ulp": "the largest error allowed, for the kind `digits`",
    "max_points": "how many of the fault's [own points](gates.md#known-faults) may show it (default: all)",
}
GATE = '[[gate]]\ncandidate = "recipe"\nmax_ulp = 1\n'
# A title, the meanings of the keys, and a gate file that has an unknown key at that place.
PLACES = (
    ("The top of the file", FILE_KEYS, "stray = 1"),
    ("A gate", GATE_KEYS, GATE + "stray = 1"),
    ("An entry of `ranges`", RANGE_KEYS, GATE + "ranges = [{ stray = 1 }]"),
    ("An entry of `known`", FAULT_KEYS, GATE + "known = [{ stray = 1 }]"),
)


def command_parsers() -> Mapping[str, argparse.ArgumentParser]:
    """`parse` builds its parser and uses it at once, so it is caught as it is used."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse_args:
        parser.parse([])
    actions = parse_args.call_args.args[0]._actions
    return next(action for action in actions if isinstance(action, argparse._SubParsersAction)).choices


def accepted_keys(text: str) -> list[str]:
    """The keys that the reader offers in place of the unknown one in this gate file."""
    with mock.patch.object(config, "unknown", wraps=config.unknown) as unknown:
        try:
            config.parse_gates(text, Path("gates.toml"))
        except InputError:
            if not unknown.called:
                raise
    return list(unknown.call_args.args[2])


def table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def row(action: argparse.Action) -> tuple[str, str]:
    words = [*action.option_strings[:1], action.metavar or ""]
    return f"`{' '.join(filter(None, words)) or action.dest.upper()}`", action.help % vars(action)


def flag_sections(commands: Mapping[str, argparse.ArgumentParser]) -> Iterator[str]:
    arguments = {a.dest: a.option_strings for a in commands["value"]._actions if a.dest in known_arguments()}
    argument_flags = {flag for flags in arguments.values() for flag in flags}
    users: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name, command in commands.items():
        for action in command._actions:
            if action.dest != "help" and argument_flags.isdisjoint(action.option_strings):
                users[row(action)].append(name)
    shared = {flag: names for flag, names in users.items() if len(names) > 1}
    for name, command in commands.items():
        taken = [flag for action in command._actions for flag in action.option_strings if flag in argument_flags]
        sentences = [command.description]
        if common := [flag for (flag, _), names in shared.items() if name in names]:
            sentences.append(f"Of the [shared flags](#shared-flags), it takes {', '.join(common)}.")
        if taken:
            which = "those of its quantity" if set(taken) == argument_flags else quoted(taken)
            sentences.append(f"Of the [arguments](#arguments), it takes {which}.")
        yield f"## {name}\n\n{' '.join(sentences)}"
        if own := [flag for flag, names in users.items() if names == [name]]:
            yield table(("flag", "meaning"), own)
    yield "## Shared flags\n\n`gate` takes those that say what to measure only together with `--init`."
    yield table(("flag", "meaning"), shared)
    yield ARGUMENTS
    rows = ((quoted(arguments[name]), a.meaning, a.default_range) for name, a in known_arguments().items())
    yield table(("flag", "meaning", "default"), rows)


def key_sections(audit: argparse.ArgumentParser) -> Iterator[str]:
    yield "## Keys of a gate file"
    yield (
        "[Gate your CI](gates.md#the-gate-file) has an example. A region is given by [arguments](#arguments), such as\n"
        '`k` and `nu`, or `perigee_km` and `apogee_km` for orbits. `"0:700"` is a range, and `[0, 700]` is two points.'
    )
    flags = {action.dest for action in audit._actions}
    for title, meanings, text in PLACES:
        keys = accepted_keys(text)
        if wrong := (set(keys) - flags - meanings.keys()) | (meanings.keys() - set(keys)):
            raise SystemExit(f"{title}: the reader and {Path(__file__).name} differ on {quoted(sorted(wrong))}")
        rows = [(f"`{key}`", meaning) for key, meaning in meanings.items()]
        if like_flags := [key for key in keys if key not in meanings and key not in known_arguments()]:
            rows.append(
                (quoted(sorted(like_flags)), "as the flags of [`verify audit`](#audit); a switch is `true` or `false`")
            )
        if not known_arguments().keys().isdisjoint(keys):
            rows.append(("the arguments", "the region"))
        yield f"### {title}\n\n{table(('key', 'meaning'), rows)}"


def page() -> str:
    commands = command_parsers()
    return "\n\n".join([OPENING, *flag_sections(commands), *key_sections(commands["audit"])]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
