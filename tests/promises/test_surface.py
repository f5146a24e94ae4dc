from tests.promises.surface import current_surface, recorded_surface


def test_nothing_public_has_gone():
    assert recorded_surface() - current_surface() == set(), "keep the old name working beside the new one"


def test_everything_public_is_recorded():
    assert current_surface() - recorded_surface() == set(), "run `make surface`"
