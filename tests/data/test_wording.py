import pytest

from gridkeeper.data.wording import figure


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234.5678, "1,235"), (-1234.5678, "-1,235"), (0.00001234, "0.0000123"), (0, "0"), (1e-12, "1e-12")],
)
def test_a_figure_keeps_three_digits_or_all_before_the_point(value, text):
    assert figure(value) == text
