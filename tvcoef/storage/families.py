"""A statsmodels family as plain values."""

import pickle
from typing import Any

from tvcoef.dependence.families import law_of


def described(family: Any) -> dict[str, Any]:
    """Name a family and its link, with their numbers. A user's own is pickled whole."""
    parts = {"family": family, "link": family.link}
    is_standard = all(
        type(part).__module__.startswith("statsmodels") for part in parts.values()
    )
    if not is_standard or type(family.link).__name__ == "CDFLink":
        import cloudpickle

        return {"pickled": cloudpickle.dumps(family)}
    is_power = type(family.link).__name__ == "Power"
    names = {"family": law_of(family).settings, "link": ("power",) * is_power}
    return {
        key: [type(part).__name__, {name: getattr(part, name) for name in names[key]}]
        for key, part in parts.items()
    }


def family_of(description: dict[str, Any]) -> Any:
    """Undo `described`."""
    from statsmodels.genmod import families

    if "pickled" in description:
        return pickle.loads(description["pickled"])
    (kind, settings), (link, own) = description["family"], description["link"]
    return getattr(families, kind)(
        link=getattr(families.links, link)(**own), check_link=False, **settings
    )
