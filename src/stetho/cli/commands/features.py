"""``stetho features``."""

from itertools import groupby

from stetho.cli.options import Json, Overrides


def command(overrides: Overrides = None, json: Json = False) -> None:
    """List every feature, with its set, unit and meaning.

    features=crackles,wheezes lists just those sets.
    """
    from stetho.files import to_json
    from stetho.stages.features import list_features

    bare = [one for one in overrides or () if "=" not in one]
    chosen = [f"features={','.join(bare)}"] if bare else []
    features = list_features([*chosen, *(one for one in overrides or () if one not in bare)])
    if json:
        print(to_json(features))
        return
    for name, group in groupby(features, key=lambda feature: feature["set"]):
        rows = list(group)
        choice = "measured by default" if rows[0]["default"] else f"choose it with features={name}"
        print(f"{name} (version {rows[0]['version']}, {len(rows)} features, {choice})")
        name_width, unit_width = (max(len(row[key] or "-") for row in rows) for key in ("name", "unit"))
        for row in rows:
            unseen = "" if row["learn"] else " [not shown to models]"
            print(f"  {row['name']:{name_width}}  {row['unit'] or '-':{unit_width}}  {row['meaning']}{unseen}")
        print()
