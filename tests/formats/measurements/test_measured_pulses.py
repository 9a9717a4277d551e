import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssdcore
from format_samples import PLANAR
from pulse_samples import SIGNAL, TIME, compass, instruments
from ssdcore.formats import PulseFile, read_pulse, read_text
from ssdcore.formats.measurements.waveform_codecs import decode
from ssdcore.formats.results import lh5

pytestmark = pytest.mark.filterwarnings("error::ssdcore.ConfigWarning")
SAMPLES = instruments()
COUNTS = np.round(12000 + 20000 * SIGNAL).astype(np.uint16)


def written(tmp_path, text, name="scope.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_each_instrument_gives_the_same_pulse(tmp_path, name, encoding, line_end):
    (tmp_path / "a.csv").write_text(SAMPLES[name], encoding=encoding, newline=line_end)
    time, signals = read_pulse(tmp_path / "a.csv")
    assert time == pytest.approx(TIME, abs=1e-6) and signals[1] == pytest.approx(SIGNAL)
    has_two = name.endswith(("two", "german", "others"))
    assert list(signals) == [1, 2][: 1 + has_two] and signals[len(signals)] == pytest.approx((1 - 2 * has_two) * SIGNAL)


def test_a_unit_of_time_is_never_guessed_in_silence(tmp_path):
    with pytest.raises(ValueError, match=r"cannot be ns.*--time-unit"):
        read_pulse(path := written(tmp_path, "t,v\n0,0\n4e-9,1\n"))
    assert read_pulse(path, time_unit="s")[0] == pytest.approx([0, 4])
    with pytest.warns(ssdcore.ConfigWarning, match="ns is assumed"):
        assert read_pulse(written(tmp_path, "Time,Ampl\n0,0\n4,1\n"))[0].tolist() == [0, 4]
    for text in "sample,adc\n0,5\n1,7\n2,9\n", "5\n7\n9\n":
        with pytest.raises(ValueError, match="--dt"):
            read_pulse(path := written(tmp_path, text))
        time, signals = read_pulse(path, dt=16)
        assert (time.tolist(), signals[1].tolist()) == ([0, 16, 32], [5, 7, 9])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SAMPLES["tektronix"].replace("Horizontal Units,s", "Horizontal Units,Hz"), "'Hz' is not known"),
        ("Time,Channel A\n(us),(V)\n\n0,1\n1,∞\n2,3\n", "line 5.*'∞'"),
        ("time_ns,v\n0,x\n1,2\n2,3\n", "line 2"),
        ("time_ns,contact_1,contact_2\n0,1,1-\n1,2,2-\n", "line 2.*'1-'"),
        ("time_ns,v\nnan,1\n1,2\n2,3\n", "line 2"),
        ("time_ns,v\n0,1\n1,2,5\n2,3\n", "line 3.*decimal comma"),
        ("time_ns,v\n0,1\n1\n2,3\n", "line 3.*empty"),
        ("t (ns),a,time (ns),b\n0,1,0,1\n1,2,5,2\n", "differ in time"),
        ("time_ns,contact_1,contact_1\n0,1,1\n1,2,2\n", "each once"),
        (SAMPLES["lecroy"].replace("Segments,1", "Segments,3"), "3 segments"),
        ("BOARD;CHANNEL;TIMETAG;ENERGY;FLAGS\n0;0;5;812;0x0\n", "no SAMPLES"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read_pulse(written(tmp_path, text))


def test_times_that_an_instrument_rounded_are_even_again(tmp_path):
    time = 0.4 * np.arange(3000) + 9000
    assert read_pulse(written(tmp_path, instruments(time, 0 * time)["tektronix"]))[0] == pytest.approx(time, abs=0.5)
    assert np.ptp(np.diff(read_pulse(tmp_path / "scope.csv")[0])) < 1e-9


def test_lecroys_segments_are_rows(tmp_path):
    text = instruments(np.tile(TIME, 2), np.concatenate([SIGNAL, 2 * SIGNAL]))["lecroy"]
    file = PulseFile(written(tmp_path, text.replace("Segments,1", "Segments,2")))
    assert file.tables == {"Ampl": 2}
    assert file.read(1).time == pytest.approx(TIME) and file.read(1).signals[1] == pytest.approx(2 * SIGNAL)


def test_channels_are_picked_mapped_and_brought_to_one_unit(tmp_path):
    file = PulseFile(written(tmp_path, "Time,Channel A,Channel B\n(ns),(V),(mV)\n\n0,1,500\n2,2,250\n"))
    assert file.read().signals[2].tolist() == [0.5, 0.25] and file.read().unit == "V"
    assert file.read(table="channel b").signals[1].tolist() == [500, 250]
    _, signals = read_pulse(written(tmp_path, SAMPLES["keysight_two"]), channels={7: "2", 3: "1"})
    assert signals[7] == pytest.approx(-SIGNAL) and signals[3] == pytest.approx(SIGNAL)
    _, signals = read_pulse(written(tmp_path, ",contact_3,x_mm,time_ns,contact_1\n0,0,9,0,0\n1,5,9,4,-5\n"))
    assert {key: row.tolist() for key, row in signals.items()} == {3: [0, 5], 1: [0, -5]}


def test_compass_takes_its_step_from_the_run_or_the_digitiser(tmp_path):
    (folder := tmp_path / "RAW").mkdir()
    text = compass({0: [COUNTS.tolist(), (COUNTS + 1).tolist()], 2: [(COUNTS + 5).tolist()]})
    path = written(folder, text, "Data_run.CSV")
    assert PulseFile(path).tables == {"CH0": 2, "CH2": 1}
    with pytest.raises(ValueError, match="several channels: CH0, CH2"):
        read_pulse(path)
    with pytest.raises(ValueError, match="--dt"):
        read_pulse(path, table="CH0")
    time, signals = read_pulse(path, 1, "0", dt=10)
    assert time[1] == 10 and (signals[1] == COUNTS + 1).all()
    assert read_pulse(written(folder, text, "DataR_CH0@DT5730S_2263_run.CSV"), table="CH2")[0][1] == 2
    entry = '<key>SRV_PARAM_RECLEN</key>\n<value><value xsi:type="xs:double">640.0</value></value>'
    written(tmp_path, f"<configuration><entry>{entry}</entry></configuration>", "settings.xml")
    assert read_pulse(path, table="CH2")[0][1] == 4
    for board in "#REF!", "n/a", "":
        with pytest.raises(ValueError, match="Line 2: The board and the channel"):
            PulseFile(written(folder, text.replace("\n0;", f"\n{board};", 1), "edited.csv"))


@pytest.fixture
def raw_tier(tmp_path):
    """Written by LEGEND's own library, in each of its forms."""
    judge, lgdo = pytest.importorskip("lh5"), pytest.importorskip("lgdo")
    rows, path = np.array([COUNTS, COUNTS[::-1]]), tmp_path / "raw.lh5"
    ragged = lgdo.VectorOfVectors([COUNTS[:50].tolist(), COUNTS[::-1].tolist()], dtype=np.uint16)
    codecs = judge.compression.RadwareSigcompress(codec_shift=-32768), judge.compression.ULEB128ZigZagDiff()
    for name, values, codec in [
        ("ch1/raw/waveform", rows, None),
        ("ch10/raw/waveform", ragged, None),
        ("ch2/raw/waveform_windowed", rows, codecs[0]),
        ("ch2/raw/waveform_presummed", rows, codecs[1]),
    ]:
        table = lgdo.WaveformTable(t0=0.5, t0_units="us", dt=16, dt_units="ns", values=values)
        table.values.attrs |= {"compression": codec} if codec else {}
        judge.write(table, name, str(path))
    return path


@pytest.mark.long  # LEGEND's encoders take some 20 s to compile
def test_any_waveform_table_of_legends_writer_is_read(raw_tier):
    assert set(PulseFile(raw_tier).tables.values()) == {2}
    for name in "ch1", "ch10/", "/ch2/raw/waveform_w", "ch2/raw/waveform_presummed":
        time, signals = read_pulse(raw_tier, 1, name)
        assert time == pytest.approx(500 + 16 * np.arange(len(COUNTS))) and (signals[1] == COUNTS[::-1]).all()


@pytest.mark.long
@given(st.lists(st.tuples(st.integers(0, 65535), st.integers(0, 16), st.integers(1, 150)), min_size=1, max_size=5))
def test_the_codecs_undo_legends_encoders(stretches):
    judge, random = pytest.importorskip("lh5.compression"), np.random.default_rng(0)
    samples = np.concatenate([level + random.integers(0, 2**bits, count) for level, bits, count in stretches])
    samples = np.resize(samples.clip(0, 65535), max(len(samples), 16)).astype(np.uint16)
    content, size = judge.radware.encode(samples, np.zeros(8 * len(samples), np.uint8), shift=-32768)
    assert (decode(content[:size], "radware_sigcompress", -32768, len(samples)) == samples).all()
    content, size = judge.varlen.encode(samples, np.zeros(8 * len(samples), np.uint8))
    assert (decode(content[:size], "uleb128_zigzag_diff", 0, len(samples)) == samples).all()


def test_the_codecs_on_bytes_worked_out_by_hand():
    # 300 is 600 with its sign, or 0x58 + 128 · 4; then −1 and +2.
    assert decode(np.array([0xD8, 4, 1, 4], np.uint8), "uleb128_zigzag_diff", 0, 3).tolist() == [300, 299, 301]
    # Three samples of 2 bits above 100; then 7, and two differences of 4 bits above −1.
    content = np.array([6, 3, 2, 100, 0b00_11_01 << 10, 3, 36, 7, 65535, 0x0900], ">u2").view(np.uint8)
    assert decode(content, "radware_sigcompress", -10, 6).tolist() == [110, 113, 111, 17, 16, 24]
    for codec, cut in ("radware_sigcompress", content[:-4]), ("uleb128_zigzag_diff", np.array([0xD8], np.uint8)):
        with pytest.raises(ValueError, match="damaged"):
            decode(cut, codec, 0, 6)


def test_a_file_with_several_tables_lists_them(tmp_path):
    with h5py.File(path := tmp_path / "raw.h5", "w") as file:
        for name in "ch1", "ch10":
            lh5.append_rows(file, f"{name}/raw", {"waveform": lh5.Waveforms(COUNTS[None] + len(name), 16.0)})
        file["by_name/V01"] = h5py.SoftLink("/ch1")
    with pytest.raises(ValueError, match=r"several tables: ch1/raw/waveform, ch10/raw/waveform\. .*--table"):
        read_pulse(path)
    with pytest.raises(ValueError, match="no table 'ch3', only ch1/"):
        read_pulse(path, table="ch3")
    assert (read_pulse(path, table="ch1")[1][1] == COUNTS + 3).all()
    assert (read_pulse(path, channels={4: "ch10", 5: "ch1"})[1][4] == COUNTS + 4).all()


@pytest.mark.long
def test_legends_raw_tier_reads_as_with_legends_library(shared):
    judge, count = pytest.importorskip("lh5"), 0
    for path in sorted((shared / "compat" / "legend" / "raw").iterdir()):
        file = PulseFile(path)
        for name, rows in file.tables.items():
            expected = judge.read(name, str(path))
            for row in range(rows):
                recording, count = file.read(row, name), count + 1
                assert np.array_equal(recording.signals[1], expected.values[row])
                assert recording.time[1] == pytest.approx(expected.t0[row] + expected.dt[row])
    assert count > 40


def electronics(tmp_path, keys):
    reading = read_text(f"{PLANAR}electronics: {keys}\n", tmp_path / "detector.yaml")
    return reading.detector.electronics.channel, " ".join(doubt.message for doubt in reading.doubts)


@pytest.mark.parametrize("name", ["keysight", "lecroy", "tektronix_old", "rigol", "picoscope"])
def test_a_measured_response_becomes_a_unit_step(tmp_path, name):
    time = 4.0 * np.arange(-100, 200)
    written(tmp_path, instruments(time, 0.3 - 0.05 * (1 - np.exp(-time.clip(0) / 40)))[name])
    channel, doubts = electronics(tmp_path, "{response: {file: scope.csv}}")
    assert channel.response.dt == pytest.approx(4) and "baseline is subtracted" in doubts
    assert channel.response.values == pytest.approx(1 - np.exp(-time[100:] / 40), abs=1e-3)


def test_a_baseline_comes_from_any_row_and_channel_with_its_gain(tmp_path):
    with h5py.File(tmp_path / "raw.lh5", "w") as file:
        for name in "ch1", "ch2":
            rows = np.array([[9000, 9000, 9000], [14999, 15003, 14998]], np.uint16)
            lh5.append_rows(file, name, {"waveform": lh5.Waveforms(rows, 16.0)})
    channel, doubts = electronics(tmp_path, "{baselines: [{file: raw.lh5, table: ch2, row: 1, gain: 0.5}]}")
    assert (channel.baselines[0].dt, channel.baselines[0].values, doubts) == (16, (-0.5, 1.5, -1), "")
    assert "Give its `gain`" in electronics(tmp_path, "{baselines: [{file: raw.lh5, table: ch2}]}")[1]
    with pytest.raises(ssdcore.ConfigError, match="several tables: ch1/waveform, ch2/waveform"):
        electronics(tmp_path, "{baselines: [{file: raw.lh5}]}")
    written(tmp_path, "0,0\n4e-9,1\n")
    with pytest.raises(ssdcore.ConfigError, match="time_unit"):
        electronics(tmp_path, "{response: {file: scope.csv}}")
    assert electronics(tmp_path, "{response: {file: scope.csv, time_unit: s}}")[0].response.dt == pytest.approx(4)


def test_hundreds_of_columns_are_read_but_not_all_named(tmp_path):
    rows = ["time_ns," + ",".join(f"p{n}" for n in range(200)), *(f"{t}" + f",{t}.5" * 200 for t in range(4))]
    recording = PulseFile(written(tmp_path, "\n".join(rows))).read()
    assert len(recording.signals) == 200 and recording.reading.endswith("3 from p2, …, 200 from p199")
