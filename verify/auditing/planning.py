"""From a candidate's name and the options of an audit to one job."""

from __future__ import annotations

import os
import re
import shlex
from dataclasses import replace

from verify.auditing.job import Job, Options, Unsaid, derivative_of
from verify.auditing.planning_part import Planning
from verify.auditing.result_files import open_results, results_job
from verify.candidates import signature as signatures
from verify.candidates.base import DEFAULT_TIMEOUT, CandidateKind, Spec
from verify.candidates.compiled.builds import Built
from verify.candidates.compiled.c import header_library
from verify.candidates.languages import get_language
from verify.candidates.languages.declarations import UnclearCall, WrittenCall, variables_in
from verify.candidates.languages.language import Asked
from verify.candidates.languages.matching import match
from verify.candidates.languages.several_results import chosen, compiled_part, miscounted
from verify.candidates.naming import Named, identify
from verify.candidates.once import one_command
from verify.candidates.python.declaring import Prepared, prepare
from verify.candidates.python.portable.calling import FRAMEWORKS
from verify.errors import InputError, Refusal
from verify.files.opening import one_sheet
from verify.files.vocabulary import listed
from verify.floats import FloatFormat, get_format
from verify.methods import registry
from verify.quantities import QUANTITIES, Quantity, get_quantity, points_keys
from verify.region import Region, positive_number

# A built-in method and a file of results give whichever quantity is asked for.
_WITH_SEVERAL_RESULTS = (
    CandidateKind.PYTHON,
    CandidateKind.OTHER_PYTHON,
    CandidateKind.SOURCE,
    CandidateKind.METHOD,
    CandidateKind.RESULTS,
)


def _check_gradient(named: Named, options: Options) -> None:
    if named.kind == CandidateKind.OTHER_PYTHON:
        raise InputError(f"--grad does not work in another Python; install us in {named.target.typed} and run it there")
    if named.kind != CandidateKind.PYTHON or (
        named.known and named.known.library not in (f.package for f in FRAMEWORKS)
    ):
        raise InputError(f"{named.name} cannot be differentiated: it is no Python function written in PyTorch or JAX")
    if options.dtype is not None and get_format(options.dtype).precision > 53:
        raise InputError("PyTorch and JAX have no longdouble, so no gradient can be judged in it")


def default_methods(options: Options) -> list[str]:
    """The built-in methods that serve the quantity, or else the usual quantity that takes the arguments given."""
    usual = [method.usual_quantity for method in registry.METHODS.values()]
    fitting = next((quantity for quantity in usual if options.arguments.keys() <= set(quantity.names)), usual[0])
    quantity = get_quantity(options.quantity) if options.quantity else fitting
    names = [name for name, method in registry.METHODS.items() if method.serves(quantity)]
    if not names:
        raise InputError(f"no built-in method computes {quantity.name}; name a candidate")
    return names


def _check_call(spec: Spec, region: Region) -> None:
    """Refuse a call in which the candidate would receive other numbers than the reference does."""
    across, signature = region.across, spec.signature
    if spec.kind == CandidateKind.METHOD and not registry.METHODS[spec.target.partition(":")[0]].serves(spec.quantity):
        raise InputError(f'the method {spec.name} does not compute {spec.quantity.name}; see "verify list"')
    for i in spec.quantity.input_places:
        if not signature.takes(i) and len(region.axes[i].values) != 1:
            spec.quantity.family.part(Planning).refuse_unfixed(spec, spec.quantity.arguments[i])
    low, high = signature.integer_orders
    if signature.wants_integers and not (across.whole and low <= across.low and across.high <= high):
        kind = (
            "a 32-bit integer order"
            if low == -high == -signatures.INT_LIMIT
            else f"an integer order from {low} to {high}"
        )
        raise InputError(f"{spec.name} takes {kind}, but --{across.name} {across.text()} holds others")
    for name in signature.float_types:
        if get_format(name).precision < spec.fmt.precision:
            raise InputError(f"{spec.name} takes {name}, which cannot hold {spec.fmt.name}; use --dtype {name}")


def _flags(named: Named, options: Options, region: Region) -> tuple[str, ...]:
    flags = (*named.flags, "--quantity", region.quantity.name) if named.flags else ()
    if flags and options.grad:
        flags += ("--grad",)
    if flags and options.signature:
        flags += ("--signature", options.signature)
    if flags and options.call:
        flags += (f"--call={options.call}",)
    if flags and options.no_configure:
        flags += ("--no-configure",)
    if flags and options.cflags:
        flags += (f"--cflags={options.cflags}",)
    if flags and options.column is not None:
        flags += ("--column", options.column)
    if flags and region.fmt.name != "float64":
        flags += ("--dtype", region.fmt.name)
    return flags


def _with_cflags(named: Named, options: Options) -> Named:
    if options.cflags is None:
        return named
    if not isinstance(options.cflags, str):
        raise InputError(f'cflags is text, as in "-O3 -ffast-math", not {type(options.cflags).__name__}')
    if named.kind != CandidateKind.SOURCE or not get_language(named.target.language).takes_cflags:
        raise InputError(f"--cflags chooses how a source file is compiled, and {named.name} is not compiled from one")
    try:
        source = named.target._replace(cflags=tuple(shlex.split(options.cflags)))
    except ValueError as error:
        raise InputError(f"cannot read --cflags {options.cflags}: {str(error).lower()}") from None
    # With flags, a command runs in the candidate's own folder.
    moved = source.cflags and os.path.relpath(options.folder) != os.curdir
    return named._replace(
        target=source,
        flags=((f"{os.curdir}/" if named.name.startswith("-") else "") + named.name,) if moved else named.flags,
    )


def _with_call(named: Named, options: Options, quantity: Quantity) -> tuple[Named, Options]:
    """A call is given the variables that a signature names, or else those of the quantity's that it uses."""
    if options.call is None:
        return named, options
    if not isinstance(options.call, str) or not options.call.strip():
        raise InputError('--call is an expression or statements that set y, as in "f(k, nu, 25)"')
    if named.kind != CandidateKind.SOURCE and not named.address:
        raise InputError(f"--call is written in the language of a source file, and {named.name} is none")
    used, names = variables_in(options.call), [quantity.names[i] for i in quantity.input_places]
    signature = options.signature or ", ".join(quantity.family.part(Planning).variables(quantity, options))
    if not options.signature and names[-1] not in used and (quantity.across.is_order or not signature):
        raise Refusal(
            f"--call must use {listed(names)}, or the names of a --signature, and lacks {names[-1]}",
            *(("--call", re.sub(r"(?<![\w.])[xz]\b", names[-1], options.call)) if used & {"x", "z"} else ()),
        )
    call = WrittenCall(options.call.strip(), signatures.names_in(signature))
    target = named.target._replace(call=call) if named.kind == CandidateKind.SOURCE else named.target
    return named._replace(target=target, call=call), replace(options, signature=signature)


def _check_points_file(key: str, spec: Spec, options: Options) -> None:
    if spec.quantity.family.points_key != key:
        raise InputError(f"--{key} gives the points of a {points_keys()[key].name}, and {spec.quantity.name} is none")
    if spec.kind == CandidateKind.RESULTS or options.exhaustive:
        other = "--exhaustive" if options.exhaustive else f"the file of results {spec.name}"
        raise InputError(f"--{key} and {other} both say which points to take; give one")


def _build(named: Named, fmt: FloatFormat) -> Built | None:
    if named.kind == CandidateKind.COMPILED:
        return header_library.build(named.name, named.target, fmt)
    return get_language(named.target.language).build(named.target) if named.kind == CandidateKind.SOURCE else None


def _declared(named: Named, asked: Asked) -> tuple[Named, tuple[str, ...]]:
    """A source with its declaration. Of several results the quantity's is taken, and a note says how."""
    source = get_language(named.target.language).locate(named.target, asked)
    language, stated, text = get_language(source.language), asked.signature, None
    results = stated.results if stated else ()
    if len(results) > 1 and source.call:
        text = compiled_part(source.language, source.call, results, results.index(asked.quantity.name))
    if text is None:
        try:
            declaration = language.declare(source, asked)
        except UnclearCall as unclear:
            if not (results and unclear.readings):
                raise
            text = chosen(named.name, unclear.readings, results, asked.quantity)
        else:
            if len(results) > 1:
                raise miscounted(named.name, 1, results)
            return named._replace(target=source._replace(declaration=declaration)), ()
    assert stated
    call = WrittenCall(text, source.call.names if source.call else tuple(stated.arrange(asked.quantity.names)))
    source, asked = source._replace(call=call), asked._replace(signature=stated._replace(results=()))
    source = source._replace(declaration=language.declare(source, asked))
    return named._replace(target=source, call=call), () if named.call else (f"it is called as {text}",)


def stated_quantities(signature: str | None) -> list[str]:
    """Those that a signature names after its arrow."""
    if not isinstance(signature, str) or "->" not in signature:
        return []
    families = dict.fromkeys(quantity.family for quantity in QUANTITIES.values())
    return list(dict.fromkeys(name for family in families for name in family.part(Planning).results_of(signature)))


def each_result(options: Options) -> list[Options]:
    """The options for each result that is to be judged."""
    names = [] if options.quantity else stated_quantities(options.signature)
    return [replace(options, quantity=name) for name in names] or [options]


def one_result(options: Options) -> Options:
    """For what judges a single quantity, as a gate does."""
    first, *others = each_result(options)
    if others:
        names = [str(one.quantity) for one in (first, *others)]
        raise InputError(
            f"the signature names {listed(names)}, but a gate or a comparison judges one; "
            f'make one for each, as with --quantity {names[0]} or the key quantity = "{names[0]}"'
        )
    return first


@one_command()
def plan(candidate: object, options: Options, unlisted: Quantity | None = None) -> Job:
    """Everything that can be checked without loading the candidate is checked here. `unlisted` describes a function
    that is only to be called, and that `options` cannot name."""
    options = one_result(options)
    named = _with_cflags(identify(candidate, options.folder, options.call is not None), options)
    tree = named.tree(options.folder)
    folder = os.path.abspath(options.folder) if tree.folder else options.folder
    if named.kind == CandidateKind.SOURCE:
        source = named.target._replace(folder=folder, tree=tree, may_configure=not options.no_configure)
        named = named._replace(target=source)
    if options.grad:
        _check_gradient(named, options)
    quantity, dtype, sheet = unlisted.name if unlisted else options.quantity or named.quantity, options.dtype, None
    if named.kind == CandidateKind.RESULTS:
        sheet = one_sheet(open_results(named.target, options), options.format_name)
        quantity = quantity or sheet.quantity or sheet.stated("quantity")
        dtype = dtype or sheet.dtype or (sheet.stated("dtype") if sheet.floats else None)
    elif options.column is not None:
        raise InputError(f"a column is chosen in a file of results or a table, and {named.name} is neither")
    if quantity is None:
        raise Unsaid(f"say what {named.name} computes with --quantity: one of {', '.join(QUANTITIES)}")
    wanted = unlisted or get_quantity(derivative_of(quantity) if options.grad else quantity)
    planning, notes, guessed = wanted.family.part(Planning), tuple[str, ...](), dict[str, str]()
    named, stated = _with_call(named, options, wanted)
    wanted, signature, is_stated, column = planning.call(named, wanted, stated, sheet)
    if len(signature.results) > 1 and named.kind not in _WITH_SEVERAL_RESULTS:
        raise InputError(f"{named.name} can give only one number for a point; name one result in --signature")
    formats = signature.float_types[-1:]
    if named.kind == CandidateKind.SOURCE:
        asked = Asked(wanted, signature if is_stated else None, None if dtype is None else get_format(dtype))
        named, taken = _declared(named, asked)
        signature, notes, guessed = match(named.name, named.target.declaration, wanted, asked.signature)
        notes += taken
        formats = sorted(signature.float_types, key=lambda name: get_format(name).precision)
    python = Prepared(named, signature)
    if named.kind in (CandidateKind.PYTHON, CandidateKind.OTHER_PYTHON):
        may_move = not (options.grad or options.no_configure)
        python = prepare(named, wanted, signature if is_stated else None, folder, tree, may_move)
        named, signature, notes = python.named, python.signature, python.notes
        guessed = {"signature": signature.text(wanted)} if python.is_guessed else {}
    settled = replace(options, dtype=dtype or next(iter(formats), None), column=column)
    region = planning.region(wanted, settled, named.known.order if named.known else None)
    timeout = DEFAULT_TIMEOUT if options.timeout is None else positive_number(options.timeout, "--timeout")
    spec = Spec(
        named.name,
        named.kind,
        named.target,
        signature,
        region.quantity,
        region.fmt,
        folder,
        # A Fortran STOP would end a test run as if it had passed, and a process has only one working folder.
        options.isolate or named.kind == CandidateKind.SOURCE or bool(tree.folder) or python.setup.alters_imports,
        timeout,
        _flags(named, options, region),
        bool(options.grad),
        (*filter(None, [options.recognised]), *notes),
        _build(named, region.fmt),
        tree,
        python.imports_from,
        named.call,
        named.target.project.used or named.target.declaration.used
        if named.kind == CandidateKind.SOURCE
        else python.used,
        python.setup,
    )
    if options.points_file:
        _check_points_file(options.points_file.key, spec, options)
    _check_call(spec, region)
    if sheet is None:
        return replace(planning.job(spec, region, options), guessed=guessed)
    if options.exhaustive:
        raise InputError(f"{named.name} is a file of results, and cannot be run on other points")
    return results_job(spec, region, sheet, settled)
