"""The Rust code that we add to a crate. It is generic over the types of a call, and spells them out in the library,
so one build both shows the types and runs the loop."""

from __future__ import annotations

import ctypes

from verify.candidates.compiled import harness
from verify.candidates.compiled.loop import CAUSE_BYTES, ENTRY
from verify.candidates.compiled.rust.build import Code
from verify.candidates.languages.declarations import Declared

FLOATS = {"float": "f32", "double": "f64"}
_SIZES = {"8": 1, "16": 2, "32": 4, "64": 8, "128": 16, "size": ctypes.sizeof(ctypes.c_size_t)}
TYPES = dict(  # by their letters in the library
    zip(
        "abcdefghijklmn",
        [Declared(ctype=ctype, spelling=name) for ctype, name in FLOATS.items()]
        + [harness.integer(sign + bits, size, sign == "i") for bits, size in _SIZES.items() for sign in "iu"],
        strict=True,
    )
)
_NUMBER = """impl VerifyNumber for {0} {{ const IS: u8 = b'{1}';
    unsafe fn read(from: *const u8, i: usize) -> {0} {{
        core::ptr::read_volatile((from as *const {2}).add(i)) as {0} }} }}
"""
_FLOAT = """impl VerifyResult for {0} {{ const IS: u8 = <{0} as VerifyNumber>::IS;
    unsafe fn write(self, to: *mut u8, i: usize) {{ *(to as *mut {0}).add(i) = self }} }}
"""
_INNER = """mod verify_types {{
    extern crate core;
    use self::core::{{ops::Fn, option::Option, result::Result}};
    pub trait VerifyNumber {{ const IS: u8; unsafe fn read(from: *const u8, i: usize) -> Self; }}
    pub trait VerifyResult {{ const IS: u8; unsafe fn write(self, to: *mut u8, i: usize); }}
    {impls}
    impl<T: VerifyResult> VerifyResult for Option<T> {{ const IS: u8 = T::IS;
        unsafe fn write(self, to: *mut u8, i: usize) {{ self.expect("it returned None").write(to, i) }} }}
    impl<T: VerifyResult, E> VerifyResult for Result<T, E> {{ const IS: u8 = T::IS;
        unsafe fn write(self, to: *mut u8, i: usize) {{ self.ok().expect("it returned Err").write(to, i) }} }}
    pub const fn letters<{generics}>(_: &F) -> [u8; {length}] {{ [{letters}] }}
    pub unsafe fn point<{generics}>(f: F, columns: &[*const u8], to: *mut u8, i: usize) {{ f({values}).write(to, i) }}
}}
{no_mangle} pub static VERIFY_TYPES: [u8; {length}] = verify_types::letters(&{closure});
{no_mangle} #[inline(never)]
pub unsafe fn verify_point(verify_in: &[*const u8], verify_to: *mut u8, verify_at: usize) {{
    verify_types::point({closure}, verify_in, verify_to, verify_at)
}}
"""
_OUTER = """mod verify_loop {{
    extern crate std;
    use self::std::{{panic, ptr, string::String}};
    {unsafe_} extern "Rust" {{ fn verify_point(columns: &[*const u8], to: *mut u8, i: usize); }}
    {no_mangle}
    pub unsafe extern "C" fn {entry}(n: *const i64, {columns}out: *mut u8, threw: *mut i8, cause: *mut u8) {{
        panic::set_hook(std::boxed::Box::new(|_| ()));
        for i in 0..*n as usize {{
            if let Err(error) = panic::catch_unwind(panic::AssertUnwindSafe(|| verify_point(&[{names}], out, i))) {{
                *threw.add(i) = 1;
                let text = error.downcast_ref::<String>().map(|text| text.as_str());
                let text = text.or(error.downcast_ref::<&str>().map(|text| *text)).unwrap_or("a panic");
                if *cause == 0 {{ ptr::copy(text.as_ptr(), cause, text.len().min({room})); }}
            }}
        }}
    }}
}}
"""


def code_for(closure: str, count: int, no_mangle: str) -> Code:
    """For a closure with this many parameters."""
    types = [f"A{i}" for i in range(count)]
    letters = [*(f"b'{letter}'" for letter in harness.TYPES_MARK), *(f"{t}::IS" for t in ("R", *types)), "b']'"]
    impls = [_NUMBER.format(t.spelling, letter, FLOATS.get(t.ctype, "i64")) for letter, t in TYPES.items()]
    inner = _INNER.format(
        impls="".join([*impls, *map(_FLOAT.format, FLOATS.values())]),
        generics="".join(f"{t}: VerifyNumber, " for t in types) + f"R: VerifyResult, F: Fn({', '.join(types)}) -> R",
        length=len(letters),
        letters=", ".join(letters),
        values=", ".join(f"{t}::read(columns[{i}], i)" for i, t in enumerate(types)),
        no_mangle=no_mangle,
        closure=closure,
    )
    outer = _OUTER.format(
        unsafe_="unsafe" if "unsafe" in no_mangle else "",
        no_mangle=no_mangle,
        entry=ENTRY,
        columns="".join(f"in{i}: *const u8, " for i in range(count)),
        names=", ".join(f"in{i}" for i in range(count)),
        room=CAUSE_BYTES - 1,
    )
    return Code(closure, inner, outer)
