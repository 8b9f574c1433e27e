"""The quick reproductions, which exit if their figures no longer come out."""

from benchmarks.papers import ar_orders, phase_clustering


def test_the_order_tables_and_peaks_of_the_thesis(data, capsys):
    ar_orders.main()
    printed = capsys.readouterr().out
    assert "57 of 60 printed orders" in printed
    assert "(121, 121, 33, 74, 33, 24)" in printed


def test_icpc_of_generated_eeg(capsys):
    phase_clustering.main()
    assert capsys.readouterr().out.count("1.0000") == 5
