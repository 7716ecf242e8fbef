from cecseg.modes.classes import constants
from training import classes


def test_every_tuned_number_has_a_start():
    tuned = {name for name, value in vars(constants).items() if isinstance(value, float)}
    assert tuned == {name for group in classes.STARTS.values() for name in group}


def test_the_search_climbs_to_the_best_value(monkeypatch):
    monkeypatch.setattr(constants, "FLOOR", 0.1)
    classes.refit(["FLOOR"], lambda half: -abs(constants.FLOOR - 0.56))
    assert constants.FLOOR == 0.56
