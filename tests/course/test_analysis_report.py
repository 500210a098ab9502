"""The report's text, read back from the PDF and checked against independently computed values."""

import csv
import re

import pytest
from pypdf import PdfReader


def text_of(path):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(path).pages).split())


def test_the_default_report(course):
    (course.folder / "notes.txt").write_bytes(
        "Costs $5, or 10% of a_b.\r\nDéjà $vu".encode("utf-16")
    )
    run = course.run("AnalysisReport.py --notes notes.txt --author", "Zoë O'Neil")
    assert (run.status, run.err) == (0, "")
    text = text_of("Analysis-Report.pdf")
    for part in [
        "k = 2 2.159280e-02 1.320036e-04 1.828228e-07",
        "k = 8 7.067841e-01 6.093893e-02 1.327196e-03",
        "k = 32 3.199943e+01 2.028717e+01 1.112641e+01",
        *["2.484765e-03", "4.531542e-02", "1.383167e-01"],
        "0 10 −10 0.0025 0.00166667",
        "2 0 −2 2 0.1875 0.208333",
        "with 21 nodes",
        "0.236987 for 0.236927",
        "as theory predicts (2)",
        "as theory predicts (1)",
        "Costs $5, or 10% of a_b. Déjà $vu",
        "Zoë O'Neil",
    ]:
        assert part in text
    assert "[@" not in text
    assert not any(page.images for page in PdfReader("Analysis-Report.pdf").pages)

    results = course.folder / "results"
    for word, suffixes in [("Figure", ["pdf", "png"]), ("Table", ["csv", "tex"])]:
        count = max(map(int, re.findall(rf"{word} (\d+)", text)))
        assert [len(list(results.glob(f"*.{suffix}"))) for suffix in suffixes] == [count] * 2
    for row in csv.DictReader((results / "table_rates.csv").read_text().splitlines()):
        assert float(row["L2 rate"]) == pytest.approx(2, abs=0.02)
        assert float(row["rate of the sum"]) == pytest.approx(5, abs=0.1)  # h^6 at 1/h nodes


def test_it_follows_the_parameter_block(course):
    course.edit(
        "SolverMain.py", "# ================================== end", "f = np.exp\ndegree = 2\n#"
    )
    run = course.run("AnalysisReport.py --output out/mine.pdf --title Mine")
    text = text_of("out/mine.pdf")
    assert (run.status, run.err) == (0, "")
    assert text.startswith("Mine") and "exp" in text and "20 elements of degree 2" in text
    assert "is not used, because its second derivative is not f" in text
    assert "The L2 rate is 3.00, as theory predicts (3)" in text


@pytest.mark.parametrize(
    "flags", ["--k nan", "--k 1e9", "--notes absent.txt", "--output r.docx", "--notes old.bin"]
)
def test_a_failed_run_leaves_the_earlier_report(course, flags):
    (course.folder / "old.bin").write_bytes(bytes(range(256)))
    (earlier := course.folder / "Analysis-Report.pdf").write_text("earlier")
    run = course.run(f"AnalysisReport.py {flags}")
    assert (run.status, len(run.err.splitlines())) == (2, 1)
    assert earlier.read_text() == "earlier"
