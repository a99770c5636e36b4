"""The public names of whichever tvcoef is imported, and a way to record them."""

import inspect
import json

import tvcoef

CONSTRUCTED = ("TVOLS", "TVAutoReg", "TVGLM", "TVVAR", "Summary")


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, repr(p.default)] for p in listed if p.name != "self"]


def public_names():
    """Give each public name with its parameters, or None if it is not called."""
    found = {}
    for module in (tvcoef, tvcoef.datasets):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value) if inspect.isroutine(value) else None
            if not inspect.isclass(value) or issubclass(value, Exception):
                continue
            if name in CONSTRUCTED:
                found[path] = parameters(value.__init__)
            own = [c for c in value.__mro__ if c.__module__.startswith("tvcoef")]
            members = {m for c in own for m in (*vars(c), *vars(c).get("__annotations__", ()))}
            for member in sorted(m for m in members if m[0] != "_"):
                item = getattr(value, member, None)
                is_called = inspect.isfunction(item) or inspect.ismethod(item)
                found[f"{path}.{member}"] = parameters(item) if is_called else None
    return found


def write_records(folder, figures):
    for name, content in (("figures", figures), ("names", public_names())):
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
