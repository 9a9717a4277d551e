import math
from dataclasses import replace

import numpy as np
import pytest

import ssdcore
from field_cases import cylindrical, points_in, turned
from photon_cases import reference_case
from ssdcore import Source, irradiate
from ssdcore.formats import HitFile, dump_detector, load_text, read_batch, write_hits
from ssdcore.geometry import Placement
from ssdcore.model import MATERIALS, ConstantLifetime, Trapping
from ssdcore.sources import attenuation
from ssdcore.studies import Collection, Response, efficiency_curve, measure_spectrum, relative_efficiency, stream_hits
from ssdcore.studies.point_charges import drift_points
from ssdcore.studies.spectra import spectrum as spectrum_module


@pytest.fixture(scope="module")
def canned(solved_example):
    return solved_example("collimated")


def dead_depth(fields):
    """Of the neutral crystal under the top face. It ends short of the junction."""
    depths = np.linspace(0, 2, 2001)
    return 2 * np.mean(1 - fields.depleted_fraction([[27, 0, 30 - depth] for depth in depths]))


def trapping(fields, lifetime):
    return fields.retuned(fields.detector.with_semiconductor(trapping=Trapping(ConstantLifetime(lifetime, lifetime))))


@pytest.mark.parametrize(
    ("name", "bias", "lifetime"),
    [
        ("collimated", 1, None),
        ("collimated", 0.3, None),
        ("inverted_coax", 0.45, None),
        ("planar", 1, 2e3),
        pytest.param("segmented_bege", 1, None, marks=pytest.mark.long),
    ],
)
def test_the_table_gives_what_each_deposit_would(solved_example, name, bias, lifetime):
    fields = solved_example(name)
    fields = fields.at_bias(bias * fields.bias)
    fields = trapping(fields, lifetime) if lifetime else fields
    points = np.random.default_rng(1).uniform(*fields.detector.crystal.bounds, (6000, 3))
    points = points[fields.detector.contains(points)]
    collection = Collection(fields)
    drifted = sum(drift_points(fields, points, contacts=collection.contact_ids).collected.values())
    assert np.quantile(np.abs(collection(points) - drifted), 0.997) < 1e-3
    assert np.array_equal(Collection(fields)(points[:50]), collection(points)[:50])


def test_a_peak_has_the_width_of_fano_and_electronic_noise():
    detector, position = reference_case("bare")
    hits = irradiate(detector, Source(1332.5, position), 200_000, 1)
    spectrum = measure_spectrum(detector, hits, noise=1.2, width=0.1)
    near = np.abs(spectrum.energies - 1332.5) < 3.5
    variance = np.average((spectrum.energies[near] - 1332.5) ** 2, weights=spectrum.counts[near])
    assert math.sqrt(variance) == pytest.approx(math.sqrt((1.2 / 2.3548) ** 2 + 0.129 * 2.95e-3 * 1332.5), rel=0.03)
    assert spectrum.counts.sum() == (hits.event_energies >= 0.5).sum()


def test_peaks_are_named_and_pieces_add_up(monkeypatch):
    detector, position = reference_case("capped")
    source = Source("Th-228", position)
    whole = measure_spectrum(detector, hits := irradiate(detector, source, 400_000, 1))
    names = {line.name: line for line in whole.peaks}
    assert {"Pb-212 238.6", "Tl-208 583.2", "Bi-212 727.3", "Tl-208 2614.5 double escape", "Bi X-ray"} <= set(names)
    assert names["Tl-208 2614.5"].counts == pytest.approx((np.abs(hits.event_energies - 2614.51) < 0.1).sum(), rel=0.03)
    monkeypatch.setattr(spectrum_module, "_ROWS_AT_ONCE", 10_000)
    for again in (
        measure_spectrum(detector, hits),
        measure_spectrum(detector, stream_hits(detector, source, 400_000, 1)),
    ):
        assert np.array_equal(again.counts, whole.counts) and again.decays == 400_000


def test_the_lithium_layer_absorbs_as_its_depth_says(canned):
    beam = Source(59.54, (27, 0, 60), (0, 0, -1))
    real, ideal = (efficiency_curve(each, beam, [59.54], photons=60_000, seed=1) for each in (canned, canned.detector))
    dead = -math.log(real.peak[0] / ideal.peak[0]) / attenuation(MATERIALS["HPGe"], 59.54)[0]
    assert dead == pytest.approx(dead_depth(canned), rel=0.1)


@pytest.mark.long
def test_diffusion_gets_charge_out_of_the_layer_in_proportion_to_the_depth(canned):
    """Between two walls that absorb, a random walk ends on the far one with a chance that is linear."""
    depth = dead_depth(canned)
    points = [[20, 0, 30 - share * depth] for share in (0.25, 0.5, 0.75, 1.3)]
    assert np.abs(Collection(canned)(points)) == pytest.approx([0, 0, 0, 1], abs=1e-3)
    assert np.abs(Collection(canned, diffusion=True)(points)) == pytest.approx([0.25, 0.5, 0.75, 1], abs=0.08)


def test_an_undepleted_slab_counts_as_its_depleted_part(solved_example):
    """At a quarter of the depletion voltage, half of it is depleted."""
    fields = solved_example("planar")
    low, high = fields.detector.crystal.bounds
    inside = Source(20, (low + high) / 2, shape=ssdcore.geometry.Box((2, 2, (high - low)[2] / 2)))
    hits = irradiate(fields.detector, inside, 20_000, 1)
    full, half = (
        measure_spectrum(each, hits).peaks[-1] for each in (fields, fields.at_bias(fields.depletion_voltage / 4))
    )
    assert half.energy == pytest.approx(20, abs=0.1) and half.counts / full.counts == pytest.approx(0.5, abs=0.03)


def test_trapping_moves_the_peak_and_the_efficiency_follows_it(solved_example):
    fields = solved_example("planar")
    source = Source(662, fields.detector.crystal.bounds[1] * [0, 0, 1] + [0, 0, 10])
    clean, lossy = (
        efficiency_curve(each, source, [662], photons=100_000, seed=1) for each in (fields, trapping(fields, 5e3))
    )
    assert 640 < lossy.peak_energies[0] < 659 and lossy.fwhm[0] > 1.2 * clean.fwhm[0]
    assert lossy.peak == pytest.approx(clean.peak, rel=0.1)
    line = measure_spectrum(trapping(fields, 5e3), irradiate(fields.detector, source, 100_000, 1)).peaks[-1]
    assert line.energy == pytest.approx(lossy.peak_energies[0], abs=2)


def test_efficiencies_of_a_far_source_and_their_errors():
    """Photons are aimed at the detector, and weighted. All of 5 keV stop in the face."""
    detector, _ = reference_case("bare")
    curves = [efficiency_curve(detector, (0, 0, -500), [5], precision=0.01, seed=seed) for seed in range(12)]
    pulls = [(curve.total[0] - (1 - 500 / math.hypot(500, 30)) / 2) / curve.total_error[0] for curve in curves]
    assert abs(np.mean(pulls)) < 1 and 0.4 < np.std(pulls) < 1.7
    assert curves[0].peak_error[0] < 0.01 * curves[0].peak[0]


def test_the_relative_efficiency_counts_from_the_cap():
    detector = reference_case("capped")[0]
    result = relative_efficiency(detector, -1, precision=0.02, seed=1)
    assert relative_efficiency(detector, ssdcore.Source(60, [0, 0, -90]), precision=0.02, seed=1) == result
    assert result.position == pytest.approx((0, 0, -255))
    whole = (irradiate(detector, Source(1332.5, result.position), 2e6, 2).event_energies > 1332).sum()
    assert abs(result.percent - whole / 2e6 / 1.2e-5) < 3 * math.hypot(result.error, math.sqrt(whole) / 2e6 / 1.2e-5)


def test_the_files_noise_is_filtered(canned):
    noisy = replace(canned.detector.electronics, channel=ssdcore.model.Channel(noise=5), sample_time=4)
    assert Response(replace(canned.detector, electronics=noisy)).noise == pytest.approx(
        2.3548 * 5 * math.sqrt(2 / 250), rel=1e-4
    )


def test_a_batch_takes_hits_as_it_takes_their_file(canned, tmp_path):
    hits = irradiate(canned.detector, canned.detector.sources[2], 3000, 1)
    ssdcore.run_batch(canned, hits, tmp_path / "direct.lh5", waveforms=False)
    direct = read_batch(tmp_path / "direct.lh5").events
    assert direct["energy"] == pytest.approx(hits.event_energies)
    measured = Response(canned).measure(hits).collected
    assert np.mean(np.abs(np.abs(direct["collected_1"]) - measured) < 0.5) > 0.97
    for name in "hits.lh5", "hits.csv":
        write_hits(hits, tmp_path / name)
        assert not HitFile(tmp_path / name).assumed
        ssdcore.run_batch(canned, tmp_path / name, tmp_path / "read.lh5", waveforms=False)
        assert read_batch(tmp_path / "read.lh5").events["collected_1"] == pytest.approx(direct["collected_1"], abs=1e-3)


def test_a_files_sources_are_read_and_written():
    detector = ssdcore.load("collimated")
    assert detector.sources[1] == Source(59.54, (27, 0, 56.5), (0, 0, -1), 2, name="beam")
    assert load_text(dump_detector(detector)).sources == detector.sources
    with pytest.raises(ssdcore.ConfigError, match=r"sources\[0\].emits: Unknown nuclide"):
        load_text(dump_detector(detector).replace("emits: Cs-137", "emits: Cs-731"))


def test_a_run_reports_and_can_be_cancelled():
    detector, position = reference_case("bare")
    seen = []
    with pytest.raises(ssdcore.Cancelled):
        irradiate(
            detector,
            Source(662, position),
            1e12,
            progress=lambda *step: seen.append(step),
            cancel=lambda: len(seen) > 3,
        )


@pytest.mark.long
def test_a_cluster_gives_the_same_hits():
    distributed = pytest.importorskip("distributed")
    detector, position = reference_case("capped")
    source = Source("Co-60", position)
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None, processes=True) as cluster:
        theirs = irradiate(detector, source, 300_000, 1, scheduler=cluster.scheduler_address)
    assert np.array_equal(theirs.rows, irradiate(detector, source, 300_000, 1).rows)


def test_the_table_follows_a_round_detector_that_lies_on_its_side(solved_example):
    upright, turn = solved_example("planar", "draft"), Placement.rotation("x", np.pi / 2)
    bias = 0.5 * upright.depletion_voltage
    lying = ssdcore.solve(turned(upright.detector, turn, cylindrical(150, -150, 150)), bias, "draft")
    points = points_in(upright.detector, 200)
    expected = Collection(upright.at_bias(bias))(points)
    assert np.abs(Collection(lying)(turn.apply(points)) - expected).mean() < 0.02
