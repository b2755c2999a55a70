"""`study` and `coverage` as a user runs them."""

import csv
import json

import pytest

from support.service import flightgeo


def test_study_prints_both_methods_and_plots_the_figure(tmp_path):
    done = flightgeo("study", "paper", "--runs", 4, "--workers", 2, "--plot", "fig.svg", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    text = " ".join(done.stdout.split())
    assert "mixture paper" in text
    assert "with a fix 100.0 % 100.0 % (51.0 to 100.0 %) (51.0 to 100.0 %)" in text
    assert "RMS bound 979 m 979 m" in text
    assert all(
        title in (tmp_path / "fig.svg").read_text() for title in ("RMS error", "Mean mode probabilities")
    )


def test_study_of_mars_gives_json_by_the_method_of_its_settings(tmp_path):
    (tmp_path / "own.toml").write_text('[estimator]\nmethod = "mixture"\n')
    done = flightgeo("study", "mars-rover", "--runs", 1, "--config", "own.toml", "--json", cwd=tmp_path)
    ((method, figures),) = json.loads(done.stdout)["methods"].items()
    assert (method, figures["beacons"], figures["share_resolved"], figures["share_wrong"]) == (
        "mixture",
        1,
        1,
        0,
    )
    assert figures["intervals_95"]["share_wrong"] == pytest.approx(
        [0, 0.7935], abs=1e-4
    )  # Wilson's, for 0 of 1
    assert figures["intervals_95"]["rms_error_m"] is None
    assert (tmp_path / "mars-rover-study.png").exists()


def test_coverage_writes_a_map_and_a_grid_for_each_timing_error(tmp_path):
    flags = ["--size", 11, "--sigma-ns", 20, "--sigma-ns", 100, "--workers", 1]
    done = flightgeo("coverage", "paper", *flags, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("979 m") == 1
    assert (tmp_path / "paper-coverage.png").read_bytes().startswith(b"\x89PNG")
    with (tmp_path / "paper-coverage.csv").open() as file:
        assert {row["toa_sigma_ns"] for row in csv.DictReader(file)} == {"20", "100"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["study", "paper", "--runs", "0"], "'0' is not a whole number from 1"),
        (["study", "paper", "--plot", "fig.bmp"], ".png, .svg, .pdf"),
        (["study", "paper", "--cluster", ""], "is not a host and a port"),
        (["passes", "footprint"], "Give --lat-deg and --lon-deg"),
        (["passes", "paper", "--satellites", "4"], "has only 3 satellites"),
        (["coverage", "paper", "--sigma-ns", "nan"], "'nan' is not a number"),
    ],
)
def test_bad_flag_is_refused_before_any_work(tmp_path, arguments, cause):
    done = flightgeo(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert cause in done.stderr
