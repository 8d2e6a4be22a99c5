"""Sweeps: overrides that give several values, as Hydra's ``--multirun`` reads them."""

import re
from collections.abc import Sequence
from itertools import product

from stetho.errors import SettingsError
from stetho.settings.overrides import Override, override_list

_FUNCTION = re.compile(r"(choice|range|interval|glob|sort|shuffle|tag)\(.*\)")


def combinations(overrides: Sequence[str]) -> list[list[str]]:
    """The overrides of each run. A comma separates alternatives, and brackets keep a list together.

    >>> combinations(["features=[crackles,wheezes],mfcc", "seed=range(1,2)"])
    [['features=["crackles", "wheezes"]', 'seed=1'], ['features=mfcc', 'seed=1']]
    """
    return [list(one) for one in product(*map(_alternatives, overrides))]


def _alternatives(text: str) -> list[str]:
    override = Override.read(text)
    if _FUNCTION.fullmatch(override.text):
        values = _from_function(override)
    elif len(values := Override("", override.key, f"[{override.text}]").value) < 2:
        return [text]
    return [one for value in values for one in override_list({override.sign + override.key: value})]


def _from_function(override: Override) -> list[object]:
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.core.override_parser.types import Transformer
    from hydra.errors import HydraException

    try:
        parsed = OverridesParser.create().parse_override(f"key={override.text}")
        return list(parsed.sweep_iterator(Transformer.encode))
    except HydraException as error:
        raise SettingsError(
            f"Cannot sweep over {override.key}={override.text}. List the values as a,b,c or range(1,4). "
            "To search an interval, use Optuna in a study."
        ) from error
