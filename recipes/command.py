"""The command line that the recipes of weights share."""

import argparse
from pathlib import Path


def recipe_parser(description: str | None, holds: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help=f"the folder that holds {holds}")
    parser.add_argument("--out", type=Path, required=True, help="a new folder for the bundle")
    parser.add_argument("--steps", type=int, help="fewer steps, for a trial")
    return parser


def draft_card(folder: Path, recipe: str) -> str:
    """A card to complete before the bundle ships: its data, their licences, and its limits."""
    return f"# {folder.name}\n\nTrained by `recipes/{Path(recipe).name}`.\n"
