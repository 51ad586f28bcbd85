"""Starts `python/portable/serving.py` in the user's Python, which has not got our package and must not find it."""

import importlib
import os
import resource
import sys
from types import ModuleType

if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # A stand-in for the package leads to our folder, and not to the others that are installed beside it.
    sys.modules["verify"] = ModuleType("verify")
    sys.modules["verify"].__path__ = [os.path.abspath(os.path.join(__file__, *[os.pardir] * 4))]
    serving = importlib.import_module("verify.candidates.python.portable.serving")
    for name in [name for name in sys.modules if name.partition(".")[0] == "verify"]:
        del sys.modules[name]
    requests, answers, settings = sys.argv[1:]
    del sys.argv[1:]
    with open(int(requests), "rb") as ours, open(int(answers), "wb") as theirs:
        serving.serve(ours, theirs, settings)
