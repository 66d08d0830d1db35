"""The words below a comparison's table."""

from brian2_izh.studies.verdict import verdict


def words(regimes, period, rate, lowest, assumed=()):
    differences = {"p": {"period_ms": period, "mean_rate_hz": rate, "rate_min_hz": lowest}}
    return verdict(*({"p": {"regime": regime}} for regime in regimes), differences, assumed)


def test_it_says_what_agrees_and_what_cannot():
    text = words(["rhythmic"] * 2, -0.01, 0.002, 1.22, ["w stands as its mean"])
    assert "period and mean rate agree within 1.0%" in text
    assert "Do not rely on the mean field for the lowest rate" in text
    assert "since w stands as its mean" in text


def test_close_levels_get_one_sentence():
    assert words(["steady"] * 2, None, 0.004, 0.01) == "The mean rate agrees within 0.4%."


def test_different_regimes_are_named():
    text = words(["rhythmic", "steady"], None, 0.02, 0.1)
    assert "the network is rhythmic and the mean field steady" in text
    assert "agree" not in text
