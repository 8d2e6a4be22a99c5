from itertools import combinations
from math import dist

import pytest
from matplotlib.path import Path

from stetho.chest.layouts import LAYOUTS, OUTLINE, find_site, side_of


@pytest.mark.parametrize("count", [4, 12, 16])
def test_sites_lie_apart_on_the_body_and_on_the_patients_side(count):
    sites = LAYOUTS[count]
    assert len({site.name for site in sites}) == count
    assert Path(OUTLINE).contains_points([(site.x, site.y) for site in sites]).all()
    assert all(dist((a.x, a.y), (b.x, b.y)) > 0.14 for a, b in combinations(sites, 2) if a.view == b.view)
    assert all((site.x > 0.5) == (site.view == "front") for site in sites if site.side == "left")


@pytest.mark.parametrize(
    ("name", "description"),
    [
        ("p4", "right lateral back"),
        ("l5", "left upper front"),
        ("Ar", "right upper front"),
        ("Ll", "left lateral back"),
        ("Tc", "trachea"),
        ("P L L", "left lower back"),
        ("right_anterior_mid", "right middle front"),
        ("RLL", "right lower back"),
        ("LLL", "left lower back"),
        ("AV", "heart, aortic area"),
        ("Pul", "heart, pulmonary area"),
        ("TV_2", "heart, tricuspid area"),
        ("mitral area", "heart, mitral area"),
        ("pulmonary left base", "left lower back"),
        ("left", None),
        ("", None),
    ],
)
def test_site_names_of_the_public_cohorts(name, description):
    assert getattr(find_site(name), "description", None) == description


def test_a_name_may_give_a_side_without_a_place():
    names = ("L9", "r", "PR2", "leftlung", "left to right", "heart", "p2", "apex")
    assert [side_of(name) for name in names] == ["left", "right", "right", "left", "", "", "left", ""]
