"""Particles and lasers along a line, against tables and closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy

import ssdcore
from diodes import DIODE, depletion_voltage
from ssdcore.cli import main
from ssdcore.formats import load_text
from ssdcore.model import MATERIALS, Isotropic
from ssdcore.model.composition import of_formula
from ssdcore.model.detector import Passive
from ssdcore.model.materials import Material
from ssdcore.readout import current, femtocoulombs_per_kev
from ssdcore.sources import Beam
from ssdcore.sources.beams.absorption import alpha_ranges
from ssdcore.studies import scan_track
from transport.exact import box

DOWN = [0, 0, 1], [0, 0, -1]
MU_E, MU_H = 1.4e-4, 4.5e-5


@pytest.fixture(scope="module")
def wafer():
    return ssdcore.load("silicon_strips")


@pytest.fixture(scope="module")
def pad():
    detector = load_text(DIODE).with_semiconductor(drift=Isotropic(MU_E, MU_H))
    return ssdcore.solve(replace(detector, simulation=ssdcore.Simulation(0.01, 100.0)))


def test_a_mip_leaves_its_most_probable_energy_evenly(wafer):
    positions, energies = ssdcore.track(wafer, "mip", *DOWN)
    assert 78 < energies.sum() < 86 and np.ptp(energies) < 1e-9
    assert positions[:, 2] == pytest.approx(0.3 - 0.003 * (np.arange(100) + 0.5))
    # Bichsel's plateau for 300 µm, with silicon's plasma energy of 31.05 eV.
    plateau = 5.346 * (math.log(2 * 511 * 5.346 / 0.03105**2) + 0.2)
    assert ssdcore.track(wafer, "mip", *DOWN, beta_gamma=1e4)[1].sum() == pytest.approx(plateau, rel=0.003)
    slanted = ssdcore.track(wafer, "mip", [-0.2, 0, 0.35], [1, 0, -1])[1].sum()
    assert 1 < slanted / energies.sum() / math.sqrt(2) < 1.03


def test_seeded_it_has_landaus_distribution(wafer):
    ray = Beam("mip", steps=5)
    totals = np.array([ray.deposits(wafer, *DOWN, seed)[1].sum() for seed in range(1500)])
    # Landau's λ peaks at −0.2228, and these are its quantiles.
    reduced = (totals - ray.deposits(wafer, *DOWN)[1].sum()) / 5.35 - 0.2228
    below = [np.mean(reduced < value) for value in (-1.0923, -0.2046, 1.3558, 4.4584, 11.6493)]
    assert below == pytest.approx([0.1, 0.25, 0.5, 0.75, 0.9], abs=0.03)
    assert ray.deposits(wafer, *DOWN, 7)[1].sum() == totals[7]


def test_an_alpha_has_its_bragg_curve_and_range(wafer):
    positions, energies = ssdcore.track(wafer, "alpha", *DOWN, energy=5500)
    depths = 1000 * (0.3 - positions[:, 2])
    assert energies.sum() == pytest.approx(5500) and depths.max() == pytest.approx(27.85, rel=0.01)  # ASTAR
    assert energies[0] / (depths[1] - depths[0]) == pytest.approx(135.1, rel=0.01)
    assert 24 < depths[energies.argmax()] < 27 and energies.max() > 2.3 * energies[0]


def test_compounds_and_elements_without_a_table_have_astars_ranges():
    iodide = Material("CsI", 1.0, 4.51, composition=of_formula("CsI"))
    # Bragg's rule ignores chemical bonds, which matter most in a light liquid.
    cases = (iodide, 13.81, 0.03), (MATERIALS["air"], 5.048, 0.01), (MATERIALS["water"], 4.344, 0.05)
    for material, per_area, limit in cases:
        assert 100 * material.density * np.interp(5500, *alpha_ranges(material)) == pytest.approx(per_area, limit)


def test_an_alpha_first_loses_energy_in_the_medium_a_contact_and_a_dead_layer(wafer):
    def left(detector, start=DOWN[0], direction=DOWN[1], **options):
        return ssdcore.track(detector, "alpha", start, direction, 5500, **options)[1].sum()

    assert 5500 - left(wafer, dead_layer=0.001) == pytest.approx(136.3, rel=0.01)
    slanted = left(wafer, [0, 0, 0.35], [math.sqrt(3), 0, -1], dead_layer=0.001)
    assert slanted == pytest.approx(left(wafer, dead_layer=0.002))
    implant = replace(wafer.contacts[3], shape=box((-0.01, -0.2, 0.299), (0.01, 0.2, 0.3)))
    thick = replace(wafer, contacts=(*wafer.contacts[:3], implant, *wafer.contacts[4:]))
    assert left(thick) == pytest.approx(left(wafer, dead_layer=0.001)) and left(thick, [0.04, 0, 1]) > 5499.9
    foil = Passive("foil", box((-1, -1, 0.5), (1, 1, 0.501)), MATERIALS["Al"])
    assert 5500 - left(replace(wafer, passives=(foil,))) == pytest.approx(154.5, rel=0.02)
    in_air = replace(wafer, world=replace(wafer.world, medium=MATERIALS["air"]))
    assert 5500 - left(in_air, [0, 0, 1.3]) == pytest.approx(86, rel=0.04)
    with pytest.warns(ssdcore.ConfigWarning, match="ends before"):
        assert left(in_air, [0, 0, 50]) == 0


@pytest.mark.parametrize(("wavelength", "length"), [(660, 3.89e-3), (980, 0.1042), (1064, 1.027)])
def test_light_falls_off_as_green_tabulates(wafer, wavelength, length):
    positions, energies = ssdcore.track(wafer, "laser", *DOWN, energy=50, wavelength=wavelength)
    assert energies.sum() == pytest.approx(-50 * math.expm1(-0.3 / length), rel=0.005)
    mean = length - 0.3 / math.expm1(0.3 / length)
    assert np.average(0.3 - positions[:, 2], weights=energies) == pytest.approx(mean, rel=0.005)


def test_light_in_the_cold_behind_a_dead_layer_and_in_a_wide_beam(wafer):
    assert 1.9 < Beam("laser").light_length(wafer.with_semiconductor(temperature=253.0)) < 2.4
    behind = ssdcore.track(wafer, "laser", *DOWN, absorption_length=0.002, dead_layer=0.001)[1]
    assert behind.sum() == pytest.approx(100 * math.exp(-0.5), rel=1e-4)
    positions, energies = ssdcore.track(wafer, "laser", *DOWN, wavelength=660, width=0.02355)
    assert np.cov(positions[:, :2].T, aweights=energies, ddof=0) == pytest.approx(1e-4 * np.eye(2), abs=1e-7)
    with pytest.warns(ssdcore.ConfigWarning, match="not at 78 K"):
        ssdcore.track(ssdcore.load("planar").with_semiconductor(temperature=78.0), "laser", [0, 0, 99], DOWN[1])


def test_random_lines_fill_just_their_chords():
    detector, random = ssdcore.load("inverted_coax"), np.random.default_rng(0)
    for _ in range(25):
        start, aim = random.uniform(-90, 90, 3), random.uniform(*detector.crystal.bounds)
        direction = (aim - start) / np.linalg.norm(aim - start)
        inside = detector.contains(start + np.arange(0.01, 300, 0.02)[:, None] * direction)
        positions, energies = Beam("laser", absorption_length=1e5, energy=1e5).deposits(detector, start, direction)
        assert energies.sum() == pytest.approx(0.02 * inside.sum(), abs=0.1) and detector.contains(positions).all()


@pytest.mark.parametrize(
    ("particle", "options", "words"),
    [
        ("beta", {}, "mip, alpha or laser"),
        ("mip", {"wavelength": 660}, "for laser"),
        ("alpha", {"energy": 5.5}, "in keV"),
        ("laser", {"wavelength": 0.66}, "in nm"),
        ("laser", {"wavelength": 660, "absorption_length": 1}, "either"),
        ("laser", {"width": math.nan}, "from 0"),
    ],
)
def test_bad_options_are_named(wafer, particle, options, words):
    with pytest.raises(ValueError, match=words):
        ssdcore.track(wafer, particle, *DOWN, **options)


def test_the_current_of_a_pad_has_its_closed_form(pad):
    # In the field E₀ + k·z, carriers that start evenly give (Q/d²)·μ·exp(±μkt)·∫E dz over those that are still there.
    positions, energies = ssdcore.track(pad.detector, "mip", *DOWN, steps=400)
    event, factor = ssdcore.simulate(pad, positions, energies), femtocoulombs_per_kev(pad.detector)
    high, low, time = (200 + depletion_voltage()) / 0.2, (200 - depletion_voltage()) / 0.2, event.time
    k = (high - low) / 0.2
    electrons = MU_E * np.maximum(high**2 * np.exp(-MU_E * k * time) - low**2 * np.exp(MU_E * k * time), 0)
    holes = MU_H * np.maximum(high**2 * np.exp(-MU_H * k * time) - low**2 * np.exp(MU_H * k * time), 0)
    exact = energies.sum() * 1.602177e-4 / 3.62e-3 / 0.2**2 * (electrons + holes) / (2 * k)
    assert np.abs(factor * current(time, event.signals[1]) - exact)[2:].max() < 0.015 * exact.max()


def test_an_edge_scan_draws_the_field(pad):
    beam = Beam("laser", wavelength=1064, steps=4)
    scan = scan_track(pad, beam, [0, -2, -0.03], [0, -2, 0.23], [0, 1, 0], 14, contact_id=1, dt=0.002)
    depth, charge = scan.axis[1], 100 * -math.expm1(-2.6 / 1.12) * 1.602177e-4 / 3.62e-3
    inside, field = (depth > 0) & (depth < 0.2), (200 + depletion_voltage() * (1 - depth / 0.1)) / 0.2
    assert scan.charges[1] == pytest.approx(charge * inside, rel=0.015)
    speeds = (MU_E + MU_H) * field * inside
    assert scan.prompt[1] == pytest.approx(scan.charges[1] * speeds / 0.2, rel=0.05)
    assert scan.currents[1].sum(axis=1) * 0.002 == pytest.approx(scan.charges[1], rel=0.005)


def test_strips_share_charge_by_the_path_and_by_diffusion(solved_example):
    fields = solved_example("silicon_strips")
    slanted = ssdcore.track(fields.detector, "mip", [0.01, 0, 0.3], [0.12, 0, -0.3], steps=200)
    event = ssdcore.simulate(fields, *slanted)
    shares = [event.signals[key][-1] / slanted[1].sum() for key in (4, 5, 6)]
    assert shares == pytest.approx([30 / 120, 80 / 120, 10 / 120], abs=0.01)
    # Holes from the back spread with σ² = 2D·t, until the strips' own field takes them.
    beam, clouds = Beam("laser", wavelength=660, steps=3), {"carriers": 300, "diffusion": True, "cloud_size": 0.0}
    scan = scan_track(fields, beam, [0.032, 0, -1], [0.048, 0, -1], [0, 0, 1], 3, seed=1, **clouds)
    time = ssdcore.simulate(fields, [[0.03, 0, 0.004]], [1]).holes[0].time[-1]
    expected = scipy.stats.norm.cdf([-0.008, 0, 0.008], scale=math.sqrt(2 * 12e-7 * time))
    assert scan.charges[5] / (scan.charges[4] + scan.charges[5]) == pytest.approx(expected, abs=0.08)


def test_the_command(tmp_path, capsys):
    (file := tmp_path / "diode.yaml").write_text(DIODE + "simulation: {dt: 0.05}\n")
    command = ["track", str(file), "--particle", "alpha", "--start", "0,0,1", "--direction", "0,0,-1", "-o"]
    table = tmp_path / "out.csv"
    assert main([*command, str(table), "--unit", "fC"]) == 0
    assert np.loadtxt(table, delimiter=",", skiprows=1)[-1, 1] == pytest.approx(5486 * 1.602177e-4 / 3.62e-3, 1e-4)
    assert "5486 keV in 100 deposits" in capsys.readouterr().out
    scan = ["--scan-to", "2,0,1", "--points", "3", "--contact", "1"]
    assert main([*command, str(table), *scan]) == 0 and main([*command, str(tmp_path / "map.png"), *scan]) == 0
    assert np.loadtxt(table, delimiter=",", skiprows=1)[:, 3] == pytest.approx([5486, 5486, 0])
    for unit, total in ("keV", 5486), ("fc", 5486 * 1.602177e-4 / 3.62e-3):
        assert main([*command, str(table), *scan, "--unit", unit]) == 0
        row = np.genfromtxt(table, delimiter=",", names=True)[0]
        name = {"fc": "fC"}.get(unit, unit)
        assert row.dtype.names[-1].startswith(f"charge_1_{name}_at_")
        assert [row[f"charge_1_{name}"], row[-1]] == pytest.approx([total, total], rel=1e-4)
    assert main([*command, str(table), *scan, "--unit", "mV"]) == 2 and "keV, fC or uA" in capsys.readouterr().err
    assert main([*command, str(table), "--start", "5,0,1"]) == 2 and "misses the crystal" in capsys.readouterr().err
