import pytest

import schoolmarket as sm


def test_the_papers_experiments_on_dc2007():
    result = sm.replicate("dc", replications=60, calibration="anchored", workers=1)
    table = result.replication
    assert set(table["table"]) == {"14", "15", "16", "17", "A3", "A4", "A5"}
    assert table["ours"].notna().all()
    # With few draws, a figure gets three standard errors on top of its tolerance.
    tested = table[table["tolerance"].notna()]
    assert len(tested) == 14
    gaps = (tested["ours"] - tested["published"]).abs() - 3 * tested["se"]
    assert (gaps <= tested["tolerance"]).all()
    public = table.query("quantity == 'percent_choosing public all K-12'")
    assert public["ours"].item() == pytest.approx(57)
    assert "Appendix Table 5" in result.report()
